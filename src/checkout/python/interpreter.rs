//! The first Python on PATH, when the project is installed into it in editable form.
//!
//! A virtual environment is copied. Any other Python gets a stand-in: a virtual environment whose
//! packages are links to the installed ones, except for the files that name the working tree.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{VENV_MARKER, relocation};
use crate::base::Redirect;
use crate::base::shape::{Shape, children};
use crate::checkout::support::{CheckoutPlan, read_text};

const DESCRIBE: &str = r#"
import sys
sys.path[:] = [entry for entry in sys.path if entry]
import json, os, site, sysconfig
user = [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
known = site.getsitepackages() + user
print(json.dumps({
    "executable": os.path.realpath(sys.executable),
    "venv": sys.prefix if sys.prefix != sys.base_prefix else None,
    "version": "%d.%d.%d" % sys.version_info[:3],
    "library": os.path.basename(sysconfig.get_path("stdlib")),
    "sites": [entry for entry in sys.path if entry in known],
    "scripts": [sysconfig.get_path("scripts")] + [os.path.join(site.getuserbase(), "bin")] * bool(user),
}))
"#;

/// An interpreter's own account of its environment.
#[derive(Deserialize)]
struct PythonInstall {
    executable: PathBuf,
    venv: Option<PathBuf>,
    version: String,
    /// Such as `python3.12`.
    library: String,
    /// Where packages are, strongest first.
    sites: Vec<PathBuf>,
    /// Where their commands are.
    scripts: Vec<PathBuf>,
}

/// Puts a Python that leads to the checkout before the first one on PATH, if that leads to the
/// working tree.
pub fn redirect_first_on_path(plan: &mut CheckoutPlan) -> Option<()> {
    let folders = plan.search_path.iter().filter(|folder| folder.is_absolute());
    let mut programs =
        folders.flat_map(|folder| ["python3", "python"].map(|name| folder.join(name)));
    let program = programs
        .find(|program| program.is_file())
        .filter(|program| plan.redirect.path(program).is_none())?;
    // One that cannot answer, such as a shim with no version chosen, cannot run a task either.
    let python = PythonInstall::ask(
        &program,
        plan.inherited.cwd.ancestors().find(|folder| folder.is_dir())?,
    )?;
    let packages = python.packages(&plan.redirect)?;
    let place = match &python.venv {
        Some(venv) if venv.join(VENV_MARKER).is_file() && !shares_system_packages(venv) => {
            plan.copy(venv)?
        }
        _ => {
            let place = plan.folder.join("python");
            plan.generated.push((place.clone(), python.stand_in(packages, &place, &plan.redirect)));
            place
        }
    };
    let is_its_own =
        |folder: &PathBuf| program.parent() == Some(folder) || python.scripts.contains(folder);
    plan.search_path.insert(plan.search_path.iter().position(is_its_own)?, place.join("bin"));
    Some(())
}

fn shares_system_packages(venv: &Path) -> bool {
    let settings = read_text(&venv.join(VENV_MARKER)).unwrap_or_default();
    memchr::memmem::find(&settings, b"include-system-site-packages = true").is_some()
}

impl PythonInstall {
    /// `folder` decides which version a shim picks.
    fn ask(program: &Path, folder: &Path) -> Option<Self> {
        let command =
            duct::cmd!(program, "-B", "-c", DESCRIBE).dir(folder).env_remove("PYTHONPATH");
        // A `.pth` file may print something first.
        serde_json::from_str(command.stdin_null().stderr_null().read().ok()?.lines().last()?).ok()
    }

    /// What all the sites hold; `None` if none of it leads to the working tree.
    fn packages(&self, redirect: &Redirect) -> Option<BTreeMap<OsString, Shape>> {
        let (mut packages, mut leads_back) = (BTreeMap::new(), false);
        for site in self.sites.iter().rev() {
            for name in
                children(site).unwrap_or_default().into_keys().filter(|name| name != "__pycache__")
            {
                let path = site.join(&name);
                let link = path
                    .read_link()
                    .ok()
                    .and_then(|target| redirect.path(&site.join(target)))
                    .map(Shape::Link);
                let rewritten = link
                    .or_else(|| Some(Shape::File(relocation::relocate(&path, redirect)?, 0o644)));
                leads_back |= rewritten.is_some();
                packages.insert(name, rewritten.unwrap_or(Shape::Link(path)));
            }
        }
        leads_back.then_some(packages)
    }

    /// A virtual environment that will be at `place`.
    fn stand_in(
        &self,
        packages: BTreeMap<OsString, Shape>,
        place: &Path,
        redirect: &Redirect,
    ) -> Shape {
        // A shared folder such as /usr/bin stays on PATH for all else that it holds.
        let mut commands = BTreeMap::new();
        for folder in self.scripts.iter().rev() {
            for (name, _) in children(folder)
                .unwrap_or_default()
                .into_iter()
                .filter(|(_, file)| file.size < 64 << 10)
            {
                if let Some(text) =
                    read_text(&folder.join(&name)).filter(|text| self.is_started_by(text))
                    && let Some(text) =
                        relocation::script(&text, &place.join("bin/python"), redirect)
                {
                    commands.insert(name, Shape::File(text, 0o755));
                }
            }
        }
        for name in ["python", "python3", &self.library] {
            commands.insert(name.into(), Shape::Link(self.executable.clone()));
        }
        let home = self.executable.parent().unwrap_or(&self.executable).display();
        let settings = format!(
            "home = {home}\nversion = {}\ninclude-system-site-packages = false\n",
            self.version
        );
        Shape::Folder(BTreeMap::from([
            (VENV_MARKER.into(), Shape::File(settings.into(), 0o644)),
            ("lib".into(), Shape::Folder(packages).below(&[&self.library, "site-packages"])),
            ("lib64".into(), Shape::Link("lib".into())),
            ("bin".into(), Shape::Folder(commands)),
        ]))
    }

    fn is_started_by(&self, script: &[u8]) -> bool {
        let named = relocation::interpreter_of(script)
            .and_then(|python| Path::new(&python).canonicalize().ok());
        named.is_some_and(|python| python == self.executable)
    }
}

//! Stand-ins for Python environments.
//!
//! A stand-in is a virtual environment of its own. Its packages are links to the installed ones,
//! but whatever names the working tree (an editable install, a script's `#!` line) is rewritten.
//! Unlike a variable, that also holds for `python -I` and for tools that read `.pth` files themselves.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::mirror::{Names, Shape, children};
use super::redirect::Redirect;
use crate::base::{Error, Result, sealed};
use crate::git::finish;

pub const PROJECT_FILES: &[&str] = &["pyproject.toml", "setup.py", "setup.cfg", "requirements.txt"];
pub const MARKER: &str = "pyvenv.cfg";
const LARGEST_SCRIPT: u64 = 1 << 20;

const DESCRIBE: &str = r#"
import sys
sys.path[:] = [entry for entry in sys.path if entry]
import json, os, site, sysconfig
user = [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
known = site.getsitepackages() + user
is_venv = sys.prefix != sys.base_prefix
base = getattr(sys, "_base_executable", sys.executable)
print(json.dumps({
    "executable": sys.executable,
    "base": os.path.realpath(base if is_venv else sys.executable),
    "venv": sys.prefix if is_venv else None,
    "version": "%d.%d.%d" % sys.version_info[:3],
    "library": os.path.basename(sysconfig.get_path("stdlib")),
    "sites": [entry for entry in sys.path if entry in known],
    "scripts": [sysconfig.get_path("scripts")] + [os.path.join(site.getuserbase(), "bin")] * (bool(user) and not is_venv),
}))
"#;

/// An interpreter's own account of its environment.
#[derive(Deserialize)]
pub struct Python {
    executable: PathBuf,
    /// The interpreter that a virtual environment was made from.
    base: PathBuf,
    pub venv: Option<PathBuf>,
    version: String,
    /// Such as `python3.12`.
    library: String,
    /// Where packages are, strongest first.
    sites: Vec<PathBuf>,
    /// Where their commands are.
    pub scripts: Vec<PathBuf>,
}

impl Python {
    /// `folder` decides which version a shim picks.
    pub fn ask(program: &Path, folder: &Path) -> Result<Self> {
        let command = duct::cmd!(program, "-B", "-c", DESCRIBE).dir(folder).env_remove("PYTHONPATH").stdin_null();
        let answer = finish(command, &program.display().to_string())?;
        // A `.pth` file may print something first.
        let last_line = answer.trim_ascii_end().rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        serde_json::from_slice(last_line)
            .map_err(|_| Error::git(format!("{} did not say where its packages are", program.display())))
    }

    /// Whether something is installed from the working tree in editable form.
    pub fn leads_back(&self, redirect: &Redirect) -> Result<bool> {
        Ok(self.packages(redirect)?.1)
    }

    /// The shape of a stand-in that will be at `place`.
    pub fn stand_in(&self, place: &Path, redirect: &Redirect) -> Result<Shape> {
        let mut top = Names::new();
        let mut settings = Vec::new();
        if let Some(venv) = &self.venv {
            top.extend(children(venv)?.into_iter().map(|(name, path)| (name, Shape::Link(path))));
            settings = sealed::read(&venv.join(MARKER)).unwrap_or_default();
        }
        let mut settings: Vec<String> = String::from_utf8_lossy(&settings).lines().map(String::from).collect();
        if settings.is_empty() {
            let home = self.base.parent().unwrap_or(&self.base).display();
            settings = vec![format!("home = {home}"), format!("version = {}", self.version)];
        }
        // The system's packages are among the links already, where they are rewritten too.
        settings.retain(|line| !line.starts_with("include-system-site-packages"));
        settings.push("include-system-site-packages = false\n".into());
        top.extend([
            (MARKER.into(), Shape::Text(settings.join("\n").into(), 0o644)),
            (".gitignore".into(), Shape::Text(b"*\n".into(), 0o644)),
            ("lib".into(), Shape::Folder(self.packages(redirect)?.0).below(&[&self.library, "site-packages"])),
            ("lib64".into(), Shape::Link("lib".into())),
            ("bin".into(), Shape::Folder(self.commands(place, redirect)?)),
        ]);
        Ok(Shape::Folder(top))
    }

    /// What all the sites hold, and whether any of it had to be rewritten.
    fn packages(&self, redirect: &Redirect) -> Result<(Names, bool)> {
        let (mut names, mut leads_back) = (Names::new(), false);
        for site in self.sites.iter().rev() {
            for (name, path) in children(site)?.into_iter().filter(|(name, _)| name != "__pycache__") {
                let rewritten = match redirect.place_of_link(&path) {
                    Some(place) => Some(Shape::Link(place.under(&redirect.to))),
                    None if may_name_sources(&name) => rewrite_paths(&path, site, redirect),
                    None => None,
                };
                leads_back |= rewritten.is_some();
                names.insert(name, rewritten.unwrap_or(Shape::Link(path)));
            }
        }
        Ok((names, leads_back))
    }

    fn commands(&self, place: &Path, redirect: &Redirect) -> Result<Names> {
        let mut names = Names::new();
        for folder in self.scripts.iter().rev() {
            for (name, path) in children(folder)? {
                let rewritten = match &self.venv {
                    Some(venv) if name.as_bytes().starts_with(b"activate") => {
                        let to_stand_in = Redirect { from: venv.clone(), to: place.to_owned() };
                        sealed::read(&path).ok().and_then(|it| to_stand_in.text(&it)).map(|it| Shape::Text(it, 0o644))
                    }
                    _ => self.rewrite_script(&path, place, redirect),
                };
                // A shared folder such as /usr/bin stays on PATH for all else that it holds.
                if rewritten.is_some() || self.venv.is_some() {
                    names.insert(name, rewritten.unwrap_or(Shape::Link(path)));
                }
            }
        }
        // A link to the environment's own link might be followed into it.
        let real = self.executable.canonicalize().ok().filter(|real| redirect.place_of(real).is_none());
        for name in ["python", "python3", &self.library] {
            names.insert(name.into(), Shape::Link(real.clone().unwrap_or_else(|| self.base.clone())));
        }
        Ok(names)
    }

    /// A script that starts this interpreter, made to start the stand-in's.
    fn rewrite_script(&self, path: &Path, place: &Path, redirect: &Redirect) -> Option<Shape> {
        let (mut file, size) = sealed::open_regular(path).ok().filter(|(_, size)| *size <= LARGEST_SCRIPT)?;
        let mut bytes = vec![0; size.min(2) as usize];
        file.read_exact(&mut bytes).ok().filter(|()| bytes == b"#!")?;
        file.read_to_end(&mut bytes).ok()?;
        // Where `#!` cannot hold the path, installers write three lines that are both shell and Python.
        let is_relayed = bytes.starts_with(b"#!/bin/sh\n'''exec' ");
        let head_length = memchr::memchr_iter(b'\n', &bytes).nth(if is_relayed { 2 } else { 0 })?;
        let (head, body) = bytes.split_at(head_length + 1);
        let mut words = head[2..].trim_ascii().splitn(2, |&byte| byte == b' ');
        let named = Path::new(OsStr::from_bytes(words.next()?));
        let is_this_one = named.canonicalize().ok() == self.executable.canonicalize().ok()
            && named.parent()?.canonicalize().ok() == self.executable.parent()?.canonicalize().ok();
        let folder = self.executable.parent()?.as_os_str().as_bytes();
        if !is_this_one && !(is_relayed && (self.venv.is_some() || memchr::memmem::find(head, folder).is_some())) {
            return redirect.text(&bytes).filter(|_| self.venv.is_some()).map(|text| Shape::Text(text, 0o755));
        }
        let python = place.join("bin/python");
        let python = python.to_str()?;
        let flags = words.next().filter(|_| !is_relayed).map(|it| format!(" {}", String::from_utf8_lossy(it)));
        let flags = flags.unwrap_or_default();
        let head = match python.len() > 250 || python.contains(char::is_whitespace) {
            true => format!("#!/bin/sh\n'''exec' {}{flags} \"$0\" \"$@\"\n' '''\n", shlex::try_quote(python).ok()?),
            false => format!("#!{python}{flags}\n"),
        };
        let body = redirect.text(body).unwrap_or_else(|| body.to_vec());
        Some(Shape::Text([head.as_bytes(), &body].concat(), 0o755))
    }
}

/// Build backends write a `.pth` file, often with a module beside it that maps names to folders.
fn may_name_sources(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name.ends_with(".pth")
        || name.ends_with(".egg-link")
        || (name.ends_with(".py") && (name.starts_with('_') || name.contains("editable")))
}

fn rewrite_paths(file: &Path, site: &Path, redirect: &Redirect) -> Option<Shape> {
    let original = sealed::read(file).ok()?;
    let mut text = redirect.text(&original);
    if file.extension().is_some_and(|it| it == "pth") {
        // A line that is a path may be relative to the site, or hold spaces.
        let whole_line = |line: &[u8]| {
            let is_path = !line.is_empty() && !line.starts_with(b"#") && !line.starts_with(b"import");
            let path = is_path.then(|| site.join(OsStr::from_bytes(line.trim_ascii_end())))?;
            Some(redirect.place_of(&path)?.under(&redirect.to).into_os_string().into_encoded_bytes())
        };
        let lines = original.split(|&byte| byte == b'\n');
        let lines = lines.map(|line| whole_line(line).or_else(|| redirect.text(line)).unwrap_or_else(|| line.to_vec()));
        text = Some(lines.collect::<Vec<_>>().join(&b'\n')).filter(|text| *text != original);
    }
    text.map(|text| Shape::Text(text, 0o644))
}

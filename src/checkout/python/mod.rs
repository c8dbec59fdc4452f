//! What Python needs in the private checkout: copies of its environments that lead to the
//! checkout's sources.

mod interpreter;
mod managers;
mod relocation;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

pub use relocation::relocate;

use crate::base::sealed;
use crate::checkout::support::{CheckoutPlan, IgnoredItem, IgnoredKind};

/// These say what is to be installed, and tasks do not install from them by themselves.
pub const LOCK_FILES: &[&str] =
    &["uv.lock", "poetry.lock", "pdm.lock", "Pipfile.lock", "pylock.toml", "requirements*.txt"];
const PROJECT_FILES: &[&str] =
    &["pyproject.toml", "setup.py", "setup.cfg", "requirements.txt", "Pipfile"];
const UV_SYNC_CHECK: &str =
    "sync --check --frozen --inexact --offline --all-extras --all-groups --all-packages";
const VENV_MARKER: &str = "pyvenv.cfg";
const VENV_NAMES: &[&str] = &[".venv", "venv", "env", ".env"];
const CACHES: &[&str] =
    &[".mypy_cache", ".pytest_cache", ".ruff_cache", ".hypothesis", ".testmondata", ".dmypy.json"];

pub fn classify(item: &IgnoredItem) -> Option<IgnoredKind> {
    let is_for_cpython = |name: &OsStr| name.as_encoded_bytes().starts_with(b"cp3");
    if item.is_named(&["__pycache__"]) {
        Some(IgnoredKind::Cache)
    } else if item.is_installed {
        None
    } else if item.holds(VENV_MARKER)
        || item.holds("conda-meta")
        || item.is_named(&[".tox", ".nox"])
    {
        Some(IgnoredKind::Environment)
    } else if item.holds("meson-info") && item.path.file_name().is_some_and(is_for_cpython) {
        // An editable install by meson-python loads its modules from here.
        Some(IgnoredKind::Ordinary)
    } else {
        item.is_named(CACHES).then_some(IgnoredKind::Cache)
    }
}

/// What an install from a lock file in `folder` writes to.
pub fn install_records(folder: &Path) -> Vec<PathBuf> {
    let libraries = VENV_NAMES
        .iter()
        .flat_map(|name| std::fs::read_dir(folder.join(name).join("lib")))
        .flatten();
    libraries.flatten().map(|python| python.path().join("site-packages")).collect()
}

pub fn prepare(plan: &mut CheckoutPlan) {
    let projects = plan.folders_with(PROJECT_FILES);
    if projects.is_empty() {
        return;
    }
    managers::copy_environments(plan, &projects);
    let activated = ["VIRTUAL_ENV", "UV_PROJECT_ENVIRONMENT"]
        .into_iter()
        .filter_map(|name| plan.inherited.path(name));
    let linked =
        projects.iter().flat_map(|project| VENV_NAMES.iter().map(|name| project.join(name)));
    let chosen_for_pdm = projects.iter().filter_map(|project| {
        let python = String::from_utf8(sealed::read(&project.join(".pdm-python")).ok()?).ok()?;
        Some(project.join(python.trim()).parent()?.parent()?.to_owned())
    });
    let venvs: Vec<_> = activated.chain(linked).chain(chosen_for_pdm).collect();
    for venv in venvs.iter().filter(|venv| venv.join(VENV_MARKER).is_file()) {
        plan.copy(venv);
    }
    interpreter::redirect_first_on_path(plan);
    if uv_has_nothing_to_sync(plan) {
        plan.unkeyed_variables.push(("UV_NO_SYNC".into(), "1".into()));
    }
}

/// In a copy, `uv run` would build the project again, which takes time and perhaps the network.
/// That is left out only where no `uv run` of the same files, whatever its flags, would install
/// anything.
fn uv_has_nothing_to_sync(plan: &CheckoutPlan) -> bool {
    let is_manifest = |name: &[u8]| {
        [&b"uv.lock"[..], b"pyproject.toml", b"setup.py", b"setup.cfg"].contains(&name)
    };
    let rebuilds_for_sources = |project: &Path| {
        let text = sealed::read(&project.join("pyproject.toml")).unwrap_or_default();
        ["cache-keys", "reinstall"]
            .iter()
            .any(|key| memchr::memmem::find(&text, key.as_bytes()).is_some())
    };
    let is_synced = |project: &Path| {
        let modified =
            |name: &str| project.join(name).metadata().and_then(|status| status.modified()).ok();
        let check = duct::cmd("uv", UV_SYNC_CHECK.split(' ')).dir(project);
        modified("uv.lock") >= modified("pyproject.toml")
            && check.stdin_null().stdout_null().stderr_null().run().is_ok()
    };
    let locked = plan.folders_with(&["uv.lock"]);
    !locked.is_empty()
        && !plan.differing.iter().any(|file| is_manifest(file.name()))
        && !plan
            .folders_with(&["pyproject.toml"])
            .iter()
            .any(|project| rebuilds_for_sources(project))
        && locked.iter().all(|project| is_synced(project))
}

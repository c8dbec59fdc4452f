//! What a run says about a Python project besides its checks.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::base::{Environment, PathExt};
use crate::config::locate::shown;
use crate::config::{Config, Sources};
use crate::detect::Folder;

/// What a run should say about the environment that its tasks get.
pub fn notices(config: &Config) -> Vec<String> {
    unused_environment(config).into_iter().chain(packed_state_folder(config)).collect()
}

/// Hatchling reads only the top `.gitignore`, so it does not see that `.firsttry` ignores itself.
/// This is said once.
fn packed_state_folder(config: &Config) -> Option<String> {
    if config.root.join(".firsttry").is_present() {
        return None;
    }
    let root = Folder::root(&config.root, &Sources::default());
    (root.text("pyproject.toml").contains("hatchling.build")
        && !root.text(".gitignore").contains(".firsttry"))
    .then(|| "Hatchling would pack .firsttry into an sdist; add `.firsttry/` to .gitignore".into())
}

/// The notice for an activated environment that the tasks do not use.
fn unused_environment(config: &Config) -> Option<String> {
    let inherited = Environment::new("");
    // Conda's base environment is active in every shell of those who have it, so nobody chose it.
    let has_chosen_conda = inherited.get("CONDA_DEFAULT_ENV").is_some_and(|name| name != "base");
    let activated = inherited
        .path("VIRTUAL_ENV")
        .or_else(|| inherited.path("CONDA_PREFIX").filter(|_| has_chosen_conda))?;
    let from_settings = config
        .settings
        .path
        .iter()
        .filter_map(|bin| Some(config.root.join(bin).parent()?.to_owned()));
    // A project in a subfolder names its own in the command.
    let in_subfolders = config.tasks.iter().filter(|task| !task.cwd.is_root()).filter_map(|task| {
        let cmd = task.cmd.as_ref()?.to_string();
        (cmd.contains(".venv/bin") || cmd.starts_with("uv run"))
            .then(|| task.cwd.under(&config.root).join(".venv"))
    });
    let is_environment = |folder: &PathBuf| folder.join("pyvenv.cfg").is_present();
    let used: BTreeSet<PathBuf> = from_settings
        .filter(is_environment)
        .take(1)
        .chain(in_subfolders.filter(is_environment))
        .collect();
    let real = |folder: &Path| folder.real_path().ok();
    if used.is_empty() || used.iter().any(|folder| real(folder) == real(&activated)) {
        return None;
    }
    let used: Vec<String> = used.iter().map(|folder| shown(folder)).collect();
    Some(format!(
        "the tasks use {}, and not the activated environment {}",
        used.join(" and "),
        activated.display()
    ))
}

//! Leads a config's variables and search paths to the checkout, so that nothing leads back to the
//! working tree.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::listing::TreeListing;
use super::support::CheckoutPlan;
use crate::base::{Error, Redirect, RelPath, Result, normalize};
use crate::config::Config;
use crate::tree::EntryKind;

/// These say where installed things or our own files are, even when that is in the working tree.
const KEPT_VARIABLES: &[&str] =
    &["PATH", "HOME", "TMPDIR", "CARGO_HOME", "RUSTUP_HOME", "FIRSTTRY_CACHE_DIR"];

/// Changes `config` itself, so that the keys are made of the same programs and values as the tasks
/// get. `home` is its root in the working tree.
pub fn redirect(config: &mut Config, home: &Path, plan: &CheckoutPlan) -> Result<()> {
    let mut variables = BTreeMap::new();
    for (name, value) in plan
        .inherited
        .variables()
        .filter(|(name, _)| !KEPT_VARIABLES.iter().any(|kept| name == kept))
    {
        if let Some(value) = plan.redirect.text(value.as_bytes()) {
            variables.insert(name.clone(), OsString::from_vec(value));
        }
    }
    variables.extend(plan.variables.clone());
    if plan.inherited.get("PATH").is_some() {
        let folders = plan.search_path.iter().flat_map(|folder| search_folders(folder, plan));
        let path =
            std::env::join_paths(folders).map_err(|_| not_isolated("its path holds a `:`"))?;
        variables.insert("PATH".into(), path);
    }
    config.redirected = variables.into_iter().collect();

    let own_path = config
        .settings
        .path
        .iter()
        .flat_map(|folder| search_folders(&normalize(&home.join(folder)), plan));
    config.settings.path = own_path.map(|folder| folder.to_string_lossy().into_owned()).collect();
    for value in config.tasks.iter_mut().flat_map(|task| task.env.values_mut()) {
        if let Some(redirected) = plan.redirect.text(value.as_bytes()) {
            *value = String::from_utf8_lossy(&redirected).into_owned();
        }
    }
    Ok(())
}

/// What takes the place of `folder` in a search path.
fn search_folders(folder: &Path, plan: &CheckoutPlan) -> Vec<PathBuf> {
    let Some(copy) = folder.is_absolute().then(|| plan.redirect.path(folder)).flatten() else {
        return vec![folder.into()];
    };
    // Tools in a build folder, such as target/release, have no copy.
    let is_unchanged = |place: RelPath| !plan.differing.iter().any(|file| file.starts_with(&place));
    let is_in_build_folder = !copy.exists()
        && folder.is_dir()
        && RelPath::inside(plan.top, folder).is_some_and(is_unchanged);
    if is_in_build_folder { vec![copy, folder.into()] } else { vec![copy] }
}

/// Fails if a command or a tracked link spells out a way to the working tree.
pub fn refuse_ways_back(
    config: &Config,
    listing: &TreeListing,
    top: &Path,
    plan: &CheckoutPlan,
) -> Result<()> {
    let working_tree = Redirect { copies: vec![(plan.top.to_owned(), top.to_owned())] };
    for link in listing.files().filter(|file| file.kind == EntryKind::Link) {
        let end = link
            .path
            .under(top)
            .canonicalize()
            .ok()
            .and_then(|end| RelPath::inside(plan.top, &end));
        let is_checked = |end: RelPath| {
            plan.files.file(&end).is_some()
                || plan.files.has_folder(&end)
                || plan.differing.iter().any(|file| file.starts_with(&end))
        };
        if end.is_some_and(is_checked) {
            return Err(not_isolated(&format!(
                "the link {} leads into the working tree",
                link.path
            ))
            .hint("make it a relative link"));
        }
    }
    for task in &config.tasks {
        let mut commands = task.cmd.iter().chain(&task.version).chain(&task.probes);
        if commands.any(|command| working_tree.text(command.to_string().as_bytes()).is_some()) {
            return Err(not_isolated(&format!(
                "the task {} names the working tree, {}",
                task.id,
                plan.top.display()
            ))
            .hint("write paths relative to the root"));
        }
    }
    Ok(())
}

fn not_isolated(why: &str) -> Error {
    Error::config(format!("the private checkout cannot be isolated from the working tree: {why}"))
        .hint("tasks run in place once the working tree is the same as what is being checked")
}

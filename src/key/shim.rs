//! Version managers put a shim on PATH that picks the real program each time it starts.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::builder::KeyBuilder;
use super::{PartKind, search_path, tags};
use crate::base::{Environment, FieldHasher, PathExt, text};
use crate::ecosystem::{ALL, CommandOutput, Shims, VersionManager, XCODE_LAUNCHERS, entries};

/// What a path on PATH really starts.
pub struct Resolved {
    /// The program that really runs; `None` behind a shim that would not say.
    pub real: Option<PathBuf>,
    /// Covers all that chose it.
    pub selectors: FieldHasher,
}

pub fn resolve(found: &Path, environment: &Environment, key: &mut KeyBuilder) -> Resolved {
    let mut selectors = FieldHasher::new("program");
    if cfg!(target_os = "macos")
        && XCODE_LAUNCHERS.iter().any(|name| found == Path::new("/usr/bin").join(name))
    {
        return through_xcrun(found, environment, key);
    }
    let Some((manager, executable)) = manager_of(found, environment, key) else {
        return Resolved {
            real: above_shims(found).is_none().then(|| found.to_owned()),
            selectors,
        };
    };
    selectors.field(environment.cwd.as_os_str().as_bytes());
    add_variables(manager, environment, &mut selectors);
    let name = found.file_name().unwrap_or_default();
    // With no version chosen, most managers fall back on the rest of PATH.
    let fallbacks = environment
        .search_path()
        .filter(|_| manager.shims != Shims::Proxies)
        .map(|at| at.join(name));
    for path in files(manager, above_shims(found), environment)
        .into_iter()
        .chain(fallbacks)
        .chain([found.into()])
    {
        key.disk.stamp_into(&mut selectors, &path);
    }
    let arguments = ["which", &name.to_string_lossy()];
    let real = key.disk.ask(
        &executable,
        &arguments,
        Some(selectors.clone()),
        environment,
        CommandOutput::whole_text,
    );
    let real = real
        .map(PathBuf::from)
        .filter(|real| real.is_absolute() && real != found && real.leads_to_file());
    Resolved { real, selectors }
}

fn through_xcrun(found: &Path, environment: &Environment, key: &mut KeyBuilder) -> Resolved {
    let mut selectors = FieldHasher::new("xcrun");
    for name in ["DEVELOPER_DIR", "SDKROOT", "TOOLCHAINS"] {
        selectors.field(environment.get(name).unwrap_or_default().as_bytes());
    }
    for choice in [
        "/var/db/xcode_select_link",
        "/Applications/Xcode.app",
        "/Library/Developer/CommandLineTools",
    ] {
        key.disk.stamp_into(&mut selectors, Path::new(choice));
    }
    let arguments = ["--find", &found.file_name().unwrap_or_default().to_string_lossy()];
    let xcrun = Path::new("/usr/bin/xcrun");
    let real = key.disk.ask(
        xcrun,
        &arguments,
        Some(selectors.clone()),
        environment,
        CommandOutput::whole_text,
    );
    Resolved { real: real.map(PathBuf::from).filter(|real| real.leads_to_file()), selectors }
}

/// For a program that cannot be asked its version behind a shim that would not say what it runs:
/// everything that any manager might choose by.
pub fn add_selectors(program: &str, environment: &Environment, key: &mut KeyBuilder) {
    let mut managers: Vec<&VersionManager> = managers().collect();
    managers.sort_by_key(|manager| manager.rank);
    let mut choice = FieldHasher::new("selectors");
    for manager in managers {
        add_variables(manager, environment, &mut choice);
        for content in
            files(manager, None, environment).iter().filter_map(|path| key.disk.content(path))
        {
            choice.field(content.digest);
        }
    }
    key.add(PartKind::Tool, program, format!("{}{}", tags::CHOSEN_BY, choice.finish()));
}

fn managers() -> impl Iterator<Item = &'static VersionManager> {
    ALL.iter().flat_map(|ecosystem| ecosystem.facts().version_managers)
}

/// The folder that holds the folder `shims`, if `program` lies in one.
fn above_shims(program: &Path) -> Option<&Path> {
    program.parent().filter(|folder| folder.ends_with("shims"))?.parent()
}

/// The manager whose shim `found` is, and that manager's own program.
fn manager_of(
    found: &Path,
    at: &Environment,
    key: &mut KeyBuilder,
) -> Option<(&'static VersionManager, PathBuf)> {
    let folder = found.parent()?;
    let size = |path: &Path| key.view.statuses.of(path).ok().map(|status| status.size);
    for manager in managers().filter(|manager| manager.shims == Shims::Proxies) {
        let executable = folder.join(manager.name);
        if found != executable && size(&executable).is_some_and(|own| size(found) == Some(own)) {
            return Some((manager, executable));
        }
    }
    let target = key.disk.link(found).unwrap_or_default();
    let target = Path::new(OsStr::from_bytes(&target));
    let is_linked = |manager: &&VersionManager| matches!(manager.shims, Shims::LinksTo(name) if target.ends_with(name) && !found.ends_with(name));
    let manager = managers().find(is_linked).or_else(|| {
        let name = above_shims(found)?.file_name()?.to_str()?.trim_start_matches('.');
        managers().find(|manager| manager.name == name)
    })?;
    let home = folder.parent()?;
    let beside = [folder.to_owned(), home.join("bin"), home.join("libexec")]
        .map(|folder| folder.join(manager.name));
    let executable = beside.into_iter().find(|path| path.leads_to_file());
    Some((manager, executable.or_else(|| search_path::which(manager.name, at, key))?))
}

fn add_variables(manager: &VersionManager, environment: &Environment, hasher: &mut FieldHasher) {
    for (name, value) in
        environment.variables_named(|name| text::wildcard_matches(manager.variables, name))
    {
        hasher.field(name.as_bytes()).field(value.as_bytes());
    }
}

/// The files by which `manager` chooses a version. `home` is its own folder, if that is known.
fn files(manager: &VersionManager, home: Option<&Path>, environment: &Environment) -> Vec<PathBuf> {
    let (variable, default) = manager.home;
    let home = home.map(PathBuf::from).or_else(|| environment.path(variable));
    let home = home.or_else(|| Some(environment.path("HOME")?.join(default)));
    let mut files: Vec<_> = home
        .iter()
        .flat_map(|home| manager.home_files.iter().map(|name| home.join(name)))
        .collect();
    // A version such as `3.12` may come to mean a newer release as soon as one is installed.
    if let Some(installs) = files.iter().find(|path| path.ends_with("installs")) {
        files.extend(entries(installs).into_iter().map(|(_, tool)| tool));
    }
    files.extend(
        environment
            .cwd
            .ancestors()
            .flat_map(|at| manager.selector_files.iter().map(|name| at.join(name))),
    );
    files
}

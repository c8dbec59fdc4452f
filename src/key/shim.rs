//! Version managers put a shim on PATH that picks the real program each time it starts.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::observer::Observer;
use super::{CommandOutput, Part, PartKind, toolchain};
use crate::base::{Environment, FileStatus, Framed, text};

/// Each answers `NAME which PROGRAM` with the real program's path.
struct Manager {
    name: &'static str,
    /// Looked for from the working folder upward.
    selector_files: &'static [&'static str],
    /// The variable that moves its own folder, and where that is by default, below HOME.
    home: (&'static str, &'static str),
    /// In its own folder.
    home_files: &'static [&'static str],
    variables: &'static str,
}

#[rustfmt::skip]
static MANAGERS: &[Manager] = &[
    Manager { name: "rustup", selector_files: &["rust-toolchain", "rust-toolchain.toml"],
        home: ("RUSTUP_HOME", ".rustup"), home_files: &["settings.toml", "toolchains"], variables: "RUSTUP_TOOLCHAIN" },
    Manager { name: "pyenv", selector_files: &[".python-version"],
        home: ("PYENV_ROOT", ".pyenv"), home_files: &["version", "versions"], variables: "PYENV_*" },
    Manager { name: "nodenv", selector_files: &[".node-version"],
        home: ("NODENV_ROOT", ".nodenv"), home_files: &["version", "versions"], variables: "NODENV_*" },
    Manager { name: "rbenv", selector_files: &[".ruby-version"],
        home: ("RBENV_ROOT", ".rbenv"), home_files: &["version", "versions"], variables: "RBENV_*" },
    Manager { name: "asdf", selector_files: &[".tool-versions", ".python-version", ".node-version", ".nvmrc", ".ruby-version"],
        home: ("ASDF_DATA_DIR", ".asdf"), home_files: &["installs", "../.tool-versions", "../.asdfrc"], variables: "ASDF_*" },
    Manager { name: "mise",
        selector_files: &["mise.toml", ".mise.toml", "mise.local.toml", ".mise.local.toml", "mise.lock", "mise/config.toml", ".mise/config.toml",
            ".config/mise.toml", ".config/mise/config.toml", ".tool-versions", ".python-version", ".node-version", ".nvmrc"],
        home: ("MISE_DATA_DIR", ".local/share/mise"), home_files: &["installs", "../../../.config/mise/config.toml"], variables: "MISE_*" },
    Manager { name: "volta", selector_files: &["package.json"],
        home: ("VOLTA_HOME", ".volta"), home_files: &["tools/user/platform.json", "tools/user/bins"], variables: "VOLTA_*" },
];

pub struct Located {
    /// The program that really runs; `None` behind a shim that would not say.
    pub real: Option<PathBuf>,
    /// Covers all that chose it.
    pub selectors: Framed,
}

pub fn see_through(found: &Path, environment: &Environment, observer: &mut Observer) -> Located {
    let mut selectors = Framed::new("program");
    let is_in_shims = found.parent().is_some_and(|folder| folder.ends_with("shims"));
    let Some((manager, executable)) = manager_of(found, is_in_shims, environment, observer) else {
        return Located { real: (!is_in_shims).then(|| found.to_owned()), selectors };
    };
    selectors.field(environment.cwd.as_os_str().as_bytes());
    for (name, value) in manager.variables_in(environment) {
        selectors.field(name).field(value);
    }
    // With no version chosen, these managers fall back on the rest of PATH.
    let fallbacks = environment
        .search_path()
        .filter(|_| manager.name != "rustup")
        .map(|folder| folder.join(found.file_name().unwrap_or_default()));
    for path in manager.files(found, environment).into_iter().chain(fallbacks).chain([found.to_owned()]) {
        observer.stamp_into(&mut selectors, &path);
    }
    let name = found.file_name().unwrap_or_default().to_string_lossy();
    let real = toolchain::ask(
        &executable,
        &["which", &name],
        Some(selectors.clone()),
        environment,
        observer,
        CommandOutput::whole_text,
    );
    Located {
        real: real.map(PathBuf::from).filter(|real| real.is_absolute() && real != found && real.is_file()),
        selectors,
    }
}

/// For a program that cannot be asked its version behind a shim that would not say what it runs:
/// everything that any manager might choose by.
pub fn add_selectors(program: &str, environment: &Environment, observer: &mut Observer) {
    let mut choice = Framed::new("selectors");
    for manager in MANAGERS {
        manager.variables_in(environment).for_each(|(name, value)| _ = choice.field(name).field(value));
        for content in manager.files(Path::new(""), environment).iter().filter_map(|path| observer.content(path)) {
            choice.field(content.digest);
        }
    }
    observer.parts.push(Part::new(PartKind::Tool, program, format!("chosen by {}", choice.finish())));
}

fn manager_of(
    found: &Path,
    is_in_shims: bool,
    environment: &Environment,
    observer: &mut Observer,
) -> Option<(&'static Manager, PathBuf)> {
    let folder = found.parent()?;
    let named = |name: &str| MANAGERS.iter().find(|manager| manager.name == name);
    // rustup's proxies are links to it, hard or soft, or copies of it.
    let rustup = folder.join("rustup");
    if found != rustup
        && FileStatus::of(&rustup).is_ok_and(|it| FileStatus::of(found).is_ok_and(|proxy| proxy.size == it.size))
    {
        return Some((named("rustup")?, rustup));
    }
    let target = std::fs::read_link(found).ok().and_then(|target| Some(target.file_name()?.to_str()?.to_owned()));
    let home = folder.parent()?;
    let manager = match target.as_deref() {
        Some("volta-shim") => named("volta"),
        Some("mise") if !found.ends_with("mise") => named("mise"),
        _ if is_in_shims => named(home.file_name()?.to_str()?.trim_start_matches('.')),
        _ => None,
    }?;
    let beside = [folder.to_owned(), home.join("bin"), home.join("libexec")].map(|folder| folder.join(manager.name));
    let executable = beside
        .into_iter()
        .find(|path| path.is_file())
        .or_else(|| toolchain::which(manager.name, environment, observer));
    Some((manager, executable?))
}

impl Manager {
    fn variables_in<'a>(&self, environment: &'a Environment) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        let variables = environment.variables().map(|(name, value)| (name.as_bytes(), value.as_bytes()));
        variables.filter(|(name, _)| text::wildcard_matches(self.variables, name))
    }

    fn files(&self, shim: &Path, environment: &Environment) -> Vec<PathBuf> {
        let beside_shims =
            shim.parent().filter(|folder| folder.ends_with("shims")).and_then(Path::parent).map(PathBuf::from);
        let home = beside_shims
            .or_else(|| environment.path(self.home.0))
            .or_else(|| Some(environment.path("HOME")?.join(self.home.1)));
        let mut files: Vec<PathBuf> =
            home.iter().flat_map(|home| self.home_files.iter().map(|name| home.join(name))).collect();
        // `python 3.12` may come to mean a newer release as soon as one is installed.
        if let Some(installs) = files.iter().find(|path| path.ends_with("installs")) {
            let mut tools: Vec<PathBuf> =
                std::fs::read_dir(installs).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
            tools.sort();
            files.extend(tools);
        }
        files.extend(
            environment.cwd.ancestors().flat_map(|folder| self.selector_files.iter().map(|name| folder.join(name))),
        );
        files
    }
}

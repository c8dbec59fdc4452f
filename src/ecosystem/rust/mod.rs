//! Rust.

mod observation;
mod sources;

use std::path::PathBuf;

use super::{
    Call, Ecosystem, Facts, Inspector, ProgramFinder, Shims, SourceFolder, Tool, VersionManager,
};
use crate::base::Environment;
use crate::shell::ShellState;

/// Rust, with Cargo and rustup.
pub struct Rust;

impl Ecosystem for Rust {
    fn facts(&self) -> &'static Facts {
        &Facts {
            name: "rust",
            tools: TOOLS,
            version_managers: &[RUSTUP],
            quiet_variables: NO_INSTALL,
            ..Facts::BASE
        }
    }

    /// A subcommand that is not cargo's own is a program called `cargo-NAME`.
    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        let subcommand = call.arguments.iter().find(|word| !word.starts_with(['-', '+']));
        if let Some(name) =
            subcommand.filter(|name| call.name == "cargo" && !BUILT_IN.contains(&name.as_str()))
        {
            finder.program(&[&[format!("cargo-{name}")], call.arguments].concat(), state);
        }
        call.name == "cargo"
    }

    fn source_folders(
        &self,
        environment: &Environment,
        _: &[PathBuf],
        disk: &mut Inspector,
    ) -> Vec<SourceFolder> {
        sources::path_dependencies(&environment.cwd, disk)
    }
}

#[rustfmt::skip]
const BUILT_IN: &[&str] = &["b", "bench", "build", "c", "check", "clean", "d", "doc", "fetch", "fix", "install", "metadata",
    "package", "publish", "r", "run", "rustc", "rustdoc", "t", "test", "tree", "update", "vendor"];
const NO_INSTALL: &[(&str, &str)] = &[("RUSTUP_AUTO_INSTALL", "0")];
#[rustfmt::skip]
const RUSTUP: VersionManager = VersionManager { name: "rustup", rank: 0, shims: Shims::Proxies,
    selector_files: &["rust-toolchain", "rust-toolchain.toml"], home: ("RUSTUP_HOME", ".rustup"),
    home_files: &["settings.toml", "toolchains"], variables: "RUSTUP_TOOLCHAIN" };

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["cargo"], install: "install Rust with rustup", starts: &["rustc"], runtime: Some(&Rust), plus_variable: Some("RUSTUP_TOOLCHAIN"),
        config: &["Cargo.toml", "Cargo.lock", "rust-toolchain", "rust-toolchain.toml", ".cargo/config.toml", ".cargo/config",
            "clippy.toml", ".clippy.toml"],
        config_flags: &["--manifest-path", "--config"], user_config: &["$CARGO_HOME/config.toml", "~/.cargo/config.toml"],
        variables: &["RUSTFLAGS", "RUSTDOCFLAGS", "RUSTC", "RUSTC_BOOTSTRAP", "CARGO_ENCODED_RUST*", "CARGO_BUILD_TARGET",
            "CARGO_BUILD_RUST*FLAGS", "CARGO_TARGET_*_RU*", "CARGO_PROFILE_*", "RUST_MIN_STACK"], ..Tool::BASE },
    Tool { names: &["rustc"], install: "install Rust with rustup", version: &["-vV"], ..Tool::BASE },
    Tool { names: &["cargo-clippy"], install: "rustup component add clippy",
        config: &["clippy.toml", ".clippy.toml"], variables: &["CLIPPY_CONF_DIR"], ..Tool::BASE },
    Tool { names: &["cargo-fmt"], install: "rustup component add rustfmt", starts: &["rustfmt"], ..Tool::BASE },
    Tool { names: &["rustfmt"], install: "rustup component add rustfmt", config: &["rustfmt.toml", ".rustfmt.toml"],
        config_flags: &["--config-path"], user_config: &["%/rustfmt/rustfmt.toml", "~/.rustfmt.toml", "~/rustfmt.toml",
            "~/Library/Application Support/rustfmt/rustfmt.toml"], ..Tool::BASE },
    Tool { names: &["cargo-nextest"], install: "cargo install cargo-nextest",
        config: &[".config/nextest.toml"], variables: &["NEXTEST_PROFILE", "NEXTEST_RETRIES"], ..Tool::BASE },
    Tool { names: &["cargo-deny"], install: "cargo install cargo-deny", config: &["deny.toml", ".deny.toml"], ..Tool::BASE },
];

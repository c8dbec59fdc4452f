//! The shell, and the programs that belong to no one language.

use super::{Call, Ecosystem, Facts, Interpreter, Launcher, ProgramFinder};
use super::{Shims, Tool, VersionManager};
use crate::shell::arguments::flag_values;
use crate::shell::{self, ShellState};

/// On macOS, these in `/usr/bin` only start the program of that name in the chosen Xcode.
#[rustfmt::skip]
pub const XCODE_LAUNCHERS: &[&str] = &["cc", "c++", "clang", "clang++", "gcc", "g++", "ld", "git", "make", "python3", "swift"];

/// The shells, launchers and version managers that belong to no language.
pub struct Unix;

impl super::ObservationSupport for Unix {}

impl Ecosystem for Unix {
    fn facts(&self) -> &'static Facts {
        &FACTS
    }

    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        match call.name {
            name if shell::is_shell(name) => follow_shell(call, finder, state),
            "find" => {
                let actions = call
                    .arguments
                    .iter()
                    .enumerate()
                    .filter(|(_, word)| *word == "-exec" || *word == "-execdir");
                actions.for_each(|(position, _)| {
                    finder.program(&call.arguments[position + 1..], state);
                });
            }
            "awk" | "gawk" | "sed" | "jq" => {
                flag_values(call.arguments, &["-f"]).for_each(|file| finder.script(file, state));
            }
            _ => return false,
        }
        true
    }
}

fn follow_shell(call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) {
    if call.has_no_script() {
        return std::mem::take(&mut state.stdin)
            .iter()
            .for_each(|file| finder.shell_script(file, &[], state));
    }
    let mut is_inline = false;
    let mut words = call.arguments.iter().enumerate();
    while let Some((position, word)) = words.next() {
        match word.strip_prefix(['-', '+']) {
            Some(flags) if flags.starts_with('-') => {}
            Some(flags) => {
                is_inline |= flags.contains('c');
                if flags.ends_with(['o', 'O']) {
                    words.next();
                }
            }
            None if is_inline => return finder.shell_text(word, state),
            None => return finder.shell_script(word, &call.arguments[position + 1..], state),
        }
    }
}

#[rustfmt::skip]
static FACTS: Facts = Facts {
    name: "unix",
    tools: TOOLS,
    launchers: LAUNCHERS,
    interpreters: &[
        Interpreter { names: &["perl", "lua", "Rscript"], inline_flags: &["-e", "-E", "-ne", "-pe"] },
        Interpreter { names: &["php"], inline_flags: &["-r"] },
        Interpreter { names: &["tclsh", "pwsh", "fish"], inline_flags: &["-c"] },
    ],
    version_managers: &[
        VersionManager { name: "asdf", rank: 4, shims: Shims::InFolder,
            selector_files: &[".tool-versions", ".python-version", ".node-version", ".nvmrc", ".ruby-version"],
            home: ("ASDF_DATA_DIR", ".asdf"), home_files: &["installs", "../.tool-versions", "../.asdfrc"], variables: "ASDF_*" },
        VersionManager { name: "mise", rank: 5, shims: Shims::LinksTo("mise"),
            selector_files: &["mise.toml", ".mise.toml", "mise.local.toml", ".mise.local.toml", "mise.lock", "mise/config.toml", ".mise/config.toml",
                ".config/mise.toml", ".config/mise/config.toml", ".tool-versions", ".python-version", ".node-version", ".nvmrc"],
            home: ("MISE_DATA_DIR", ".local/share/mise"), home_files: &["installs", "../../../.config/mise/config.toml"], variables: "MISE_*" },
    ],
    lookup_variables: &["PATH", "HOME", "XDG_*", "DEVELOPER_DIR", "SDKROOT", "TOOLCHAINS"],
    quiet_variables: &[("NO_COLOR", "1"), ("LC_ALL", "C"), ("COLUMNS", "500")],
    ..Facts::BASE
};

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["bash"], ..Tool::BASE },
    Tool { names: &["shellcheck"], install: "install shellcheck", config: &[".shellcheckrc", "shellcheckrc"], config_flags: &["--rcfile"],
        user_config: &["~/.shellcheckrc", "%/shellcheckrc"], variables: &["SHELLCHECK_OPTS"], ..Tool::BASE },
    Tool { names: &["shfmt"], install: "install shfmt", config: &[".editorconfig"], ..Tool::BASE },
    Tool { names: &["lefthook"], looks_above_repository: false, install: "install lefthook", version: &["version"], config: &["lefthook*", ".lefthook*"],
        variables: &["LEFTHOOK", "LEFTHOOK_EXCLUDE", "LEFTHOOK_CONFIG"], ..Tool::BASE },
];

#[rustfmt::skip]
const LAUNCHERS: &[Launcher] = &[
    Launcher { program: "env", valued_flags: &["-u", "--unset", "-C", "--chdir"], folder_flags: &["-C", "--chdir"], ..Launcher::BASE },
    Launcher { program: "timeout", valued_flags: &["-s", "--signal", "-k", "--kill-after"], operands: 1, ..Launcher::BASE },
    Launcher { program: "flock", valued_flags: &["-w", "--timeout", "-E"], operands: 1, ..Launcher::BASE },
    Launcher { program: "nice", valued_flags: &["-n"], ..Launcher::BASE },
    Launcher { program: "ionice", valued_flags: &["-c", "-n"], ..Launcher::BASE },
    Launcher { program: "taskset", operands: 1, ..Launcher::BASE },
    Launcher { program: "chronic", ..Launcher::BASE },
    // What it prints is run later, perhaps under another PATH.
    Launcher { program: "which", ..Launcher::BASE },
    Launcher { program: "nohup", ..Launcher::BASE },
    Launcher { program: "setsid", ..Launcher::BASE },
    Launcher { program: "time", valued_flags: &["-f", "-o"], ..Launcher::BASE },
    Launcher { program: "stdbuf", valued_flags: &["-i", "-o", "-e"], ..Launcher::BASE },
    Launcher { program: "xargs", valued_flags: &["-n", "-P", "-I", "-L", "-d", "-a", "-s", "-E"], ..Launcher::BASE },
    Launcher { program: "xvfb-run", valued_flags: &["-s", "-n", "-e", "-f"], ..Launcher::BASE },
];

//! Programs whose job is to start the program named after them.

/// Where a launcher looks for that program, before PATH.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lookup {
    Path,
    /// The nearest `.venv`.
    ProjectVenv,
    /// The virtual environment that these arguments make the launcher print.
    AskedVenv(&'static [&'static str]),
    /// Every `node_modules/.bin` from the working folder upward.
    NodeModules,
    /// The word is a Python module after `-m`, or else a script.
    Python,
}

pub struct Launcher {
    pub program: &'static str,
    /// The word that must follow, as `run` follows `uv`.
    pub subcommand: Option<&'static str>,
    /// Flags that take the next word as their value.
    pub valued_flags: &'static [&'static str],
    /// Flags whose value is the folder that the program runs in.
    pub folder_flags: &'static [&'static str],
    /// Words to pass over before the program, as `timeout` has its duration.
    pub operands: usize,
    pub lookup: Lookup,
}

impl Launcher {
    /// The launcher that `program` with `arguments` is, and the arguments after its subcommand.
    pub fn of<'a>(program: &str, arguments: &'a [String]) -> Option<(&'static Self, &'a [String])> {
        LAUNCHERS.iter().filter(|launcher| launcher.program == program).find_map(|launcher| {
            let Some(subcommand) = launcher.subcommand else { return Some((launcher, arguments)) };
            let position = arguments.iter().position(|word| word == subcommand)?;
            let only_flags_before = position == 0 || arguments[0].starts_with('-');
            only_flags_before.then(|| (launcher, &arguments[position + 1..]))
        })
    }

    /// Where among `arguments` the launched command may begin. A word after an unknown flag is
    /// either that flag's value or the program, so both readings are given.
    pub fn command_starts(&self, arguments: &[String], is_surely_a_program: impl Fn(&str) -> bool) -> Vec<usize> {
        let mut starts = Vec::new();
        let mut operands = self.operands;
        let mut flag_before: Option<&str> = None;
        for (position, word) in arguments.iter().enumerate() {
            match flag_before.take() {
                Some(flag) if self.valued_flags.contains(&flag) => {}
                _ if word.starts_with('-') => {
                    flag_before = Some(word.as_str()).filter(|it| *it != "--" && !it.contains('='))
                }
                _ if operands > 0 => operands -= 1,
                flag => {
                    starts.push(position);
                    if flag.is_none() || word.contains('=') || is_surely_a_program(word) {
                        break;
                    }
                }
            }
        }
        starts
    }
}

const PLAIN: Launcher =
    Launcher { program: "", subcommand: None, valued_flags: &[], folder_flags: &[], operands: 0, lookup: Lookup::Path };
const RUN: Launcher = Launcher { subcommand: Some("run"), ..PLAIN };
const NPX: Launcher = Launcher {
    valued_flags: &["-p", "--package", "-w", "--workspace", "--filter", "--prefix"],
    lookup: Lookup::NodeModules,
    ..PLAIN
};
const UV_FLAGS: &[&str] = &[
    "--with",
    "--with-editable",
    "--with-requirements",
    "--from",
    "--python",
    "-p",
    "--group",
    "--only-group",
    "--no-group",
    "--extra",
    "--package",
    "--project",
    "--directory",
    "--env-file",
    "--index",
];

#[rustfmt::skip]
static LAUNCHERS: &[Launcher] = &[
    Launcher { program: "env", valued_flags: &["-u", "--unset", "-C", "--chdir"], folder_flags: &["-C", "--chdir"], ..PLAIN },
    Launcher { program: "timeout", valued_flags: &["-s", "--signal", "-k", "--kill-after"], operands: 1, ..PLAIN },
    Launcher { program: "flock", valued_flags: &["-w", "--timeout", "-E"], operands: 1, ..PLAIN },
    Launcher { program: "nice", valued_flags: &["-n"], ..PLAIN },
    Launcher { program: "ionice", valued_flags: &["-c", "-n"], ..PLAIN },
    Launcher { program: "taskset", operands: 1, ..PLAIN },
    Launcher { program: "chronic", ..PLAIN },
    // What it prints is run later, perhaps under another PATH.
    Launcher { program: "which", ..PLAIN },
    Launcher { program: "nohup", ..PLAIN },
    Launcher { program: "setsid", ..PLAIN },
    Launcher { program: "time", valued_flags: &["-f", "-o"], ..PLAIN },
    Launcher { program: "stdbuf", valued_flags: &["-i", "-o", "-e"], ..PLAIN },
    Launcher { program: "xargs", valued_flags: &["-n", "-P", "-I", "-L", "-d", "-a", "-s", "-E"], ..PLAIN },
    Launcher { program: "xvfb-run", valued_flags: &["-s", "-n", "-e", "-f"], ..PLAIN },
    Launcher { program: "uv", valued_flags: UV_FLAGS, folder_flags: &["--directory"], lookup: Lookup::ProjectVenv, ..RUN },
    Launcher { program: "uvx", valued_flags: UV_FLAGS, folder_flags: &["--directory"], ..PLAIN },
    Launcher { program: "poetry", folder_flags: &["-C", "--directory"], lookup: Lookup::AskedVenv(&["env", "info", "--path"]), ..RUN },
    Launcher { program: "pipenv", lookup: Lookup::AskedVenv(&["--venv"]), ..RUN },
    Launcher { program: "pdm", lookup: Lookup::ProjectVenv, ..RUN },
    Launcher { program: "coverage", valued_flags: &["--rcfile", "--source", "--include", "--omit"], lookup: Lookup::Python, ..RUN },
    Launcher { program: "npx", ..NPX },
    Launcher { program: "bunx", ..NPX },
    Launcher { program: "npm", subcommand: Some("exec"), ..NPX },
    Launcher { program: "pnpm", subcommand: Some("exec"), folder_flags: &["-C", "--dir"], ..NPX },
    Launcher { program: "yarn", subcommand: Some("exec"), ..NPX },
    Launcher { program: "cross-env", ..PLAIN },
    Launcher { program: "c8", ..NPX },
    Launcher { program: "nyc", ..NPX },
];

/// Interpreters, other than shells and Python, whose first operand is a script; with the flags
/// that give the code inline instead.
pub fn inline_code_flags(program: &str) -> Option<&'static [&'static str]> {
    Some(match program {
        "node" | "nodejs" | "tsx" | "ts-node" | "bun" => &["-e", "--eval", "-p", "--print"],
        "perl" | "ruby" | "lua" | "Rscript" => &["-e", "-E", "-ne", "-pe"],
        "php" => &["-r"],
        "tclsh" | "pwsh" | "fish" => &["-c"],
        _ => return None,
    })
}

/// What a shell does itself, without starting a program.
pub fn is_builtin(word: &str) -> bool {
    matches!(
        word,
        ":" | "["
            | "alias"
            | "break"
            | "case"
            | "continue"
            | "declare"
            | "echo"
            | "exit"
            | "false"
            | "getopts"
            | "hash"
            | "kill"
            | "let"
            | "local"
            | "mapfile"
            | "popd"
            | "printf"
            | "pwd"
            | "read"
            | "readonly"
            | "return"
            | "set"
            | "shift"
            | "shopt"
            | "test"
            | "trap"
            | "true"
            | "type"
            | "ulimit"
            | "umask"
            | "unset"
            | "wait"
    )
}

/// Cargo's own subcommands; any other is a program called `cargo-NAME`.
pub fn is_built_into_cargo(subcommand: &str) -> bool {
    matches!(
        subcommand,
        "b" | "bench"
            | "build"
            | "c"
            | "check"
            | "clean"
            | "d"
            | "doc"
            | "fetch"
            | "fix"
            | "install"
            | "metadata"
            | "package"
            | "publish"
            | "r"
            | "run"
            | "rustc"
            | "rustdoc"
            | "t"
            | "test"
            | "tree"
            | "update"
            | "vendor"
    )
}

//! How Python and its launchers name what they will run.

use std::path::Path;

use crate::ecosystem::{Call, ProgramFinder};
use crate::shell::ShellState;
use crate::shell::arguments::flag_values;

/// Follows the interpreter's `arguments`, or those of `coverage run`, to a script or a module.
pub fn follow(arguments: &[String], finder: &mut ProgramFinder, state: &mut ShellState) {
    let mut rest = arguments;
    while let Some((word, after)) = rest.split_first() {
        rest = after;
        match word.as_str() {
            "-W" | "-X" | "--rcfile" | "--source" | "--include" | "--omit" => {
                rest = rest.get(1..).unwrap_or_default();
            }
            long if long.starts_with("--") => {}
            flags if flags.starts_with('-') => {
                match (
                    flags
                        .trim_start_matches(|letter| "-bBdEiIOPqsSuv".contains(letter))
                        .split_at_checked(1),
                    rest,
                ) {
                    (Some(("c", _)), _) | (Some(("m", "")), []) => return,
                    (Some(("m", "")), [name, rest @ ..]) => {
                        return module(name, rest, finder, state);
                    }
                    (Some(("m", name)), _) => return module(name, rest, finder, state),
                    _ => {}
                }
            }
            file => return finder.script(file, state),
        }
    }
}

fn module(name: &str, arguments: &[String], finder: &mut ProgramFinder, state: &ShellState) {
    finder.note_git_use(&name.replace('_', "-"), arguments, state);
    let stem = name.replace('.', "/");
    for file in ["", "src/"]
        .iter()
        .flat_map(|at| [format!("{at}{stem}.py"), format!("{at}{stem}/__main__.py")])
    {
        finder.found.files.extend(finder.in_repository(&file, state));
    }
    finder.module(&Call { word: name, name, arguments }, state);
}

/// Puts the nearest `.venv` first on PATH, as `uv run` and `pdm run` do.
pub fn use_venv(own_flags: &[String], top: &Path, state: &mut ShellState) {
    let venv = state.variable("UV_PROJECT_ENVIRONMENT").unwrap_or_else(|| ".venv".into());
    let (bin, folder) = (format!("{venv}/bin"), state.environment.cwd.clone());
    state.environment.cwd.extend(flag_values(own_flags, &["--project"]).take(1));
    state.put_first_from_here_up(&bin, top);
    state.environment.cwd = folder;
}

/// Those launchers give a `.py` file, or `-m` and a module, to Python.
pub fn in_venv(arguments: &[String], start: usize) -> Vec<String> {
    let lead_in: &[&str] = match arguments[..start].last() {
        _ if arguments[start].ends_with(".py") => &["python"],
        Some(flag) if flag == "-m" => &["python", "-m"],
        _ => &[],
    };
    lead_in.iter().map(ToString::to_string).chain(arguments[start..].iter().cloned()).collect()
}

/// `hatch run lint:ruff` runs `ruff` in the environment `lint`.
pub fn in_hatch(arguments: &[String], start: usize) -> Vec<String> {
    match arguments[start].split_once(':') {
        Some((name, program)) => {
            [&[format!("HATCH_ENV={name}"), program.to_owned()], &arguments[start + 1..]].concat()
        }
        None => arguments[start..].to_vec(),
    }
}

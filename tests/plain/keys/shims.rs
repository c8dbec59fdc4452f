//! A version switched behind a shim, whose own bytes never change.

use crate::keys::known_tools::fake;
use crate::support::Project;

struct Manager {
    /// Relative to HOME, like `versions` and `global`.
    shims: &'static str,
    versions: &'static str,
    global: &'static str,
    local: &'static str,
    variable: &'static str,
    /// What precedes the version in a selector file.
    prefix: &'static str,
    /// The manager's own program, which answers `which TOOL`.
    program: Option<&'static str>,
}

const PYENV: Manager = Manager {
    shims: ".pyenv/shims",
    versions: ".pyenv/versions",
    global: ".pyenv/version",
    local: ".python-version",
    variable: "PYENV_VERSION",
    prefix: "",
    program: Some(".pyenv/bin/pyenv"),
};

const ASDF: Manager = Manager {
    shims: ".asdf/shims",
    versions: ".asdf/installs/python",
    global: ".tool-versions",
    local: ".tool-versions",
    variable: "ASDF_PYTHON_VERSION",
    prefix: "python ",
    program: Some(".asdf/bin/asdf"),
};

const UNKNOWN: Manager = Manager {
    shims: "switcher/bin",
    versions: "switcher/all",
    global: "switcher/chosen",
    local: ".switcher",
    variable: "SWITCHER_CHOICE",
    prefix: "",
    program: None,
};

fn follows_every_switch(manager: &Manager, tool: &str) {
    let Manager { shims, versions, global, local, variable, prefix, program } = manager;
    let mut p = Project::with_task(&format!("cmd = '{tool} check'\ninputs = ['src']"));
    let home = p.at(p.home());
    let choose = format!(
        r#"read -r chosen <"$HOME/{global}"
[ -f ../{local} ] && read -r chosen <../{local}
[ -f {local} ] && read -r chosen <{local}
chosen=${{{variable}:-${{chosen#{prefix}}}}}
real="$HOME/{versions}/$chosen/bin/{tool}""#
    );
    home.script(format!("{shims}/{tool}"), &format!("{choose}\nexec \"$real\" \"$@\""));
    if let Some(program) = program {
        home.script(program, &format!("{choose}\necho \"$real\""));
    }
    let install = |python: &str, version: &str| {
        home.script(format!("{versions}/{python}/bin/{tool}"), &fake(version));
    };
    for minor in 1..=5 {
        install(&format!("3.{minor}.0"), &format!("0.{minor}.0"));
    }
    home.write(global, format!("{prefix}3.1.0\n"));
    p.set_env("PATH", format!("{}:{}", home.path(shims).display(), p.search_path()));
    p.write(".gitignore", local).warm();

    home.write(global, format!("{prefix}3.2.0\n"));
    p.reruns();
    p.write(format!("../{local}"), format!("{prefix}3.3.0\n")).reruns();
    p.write(local, format!("{prefix}3.4.0\n")).reruns();
    p.set_env(variable, "3.5.0").reruns();
    install("3.5.0", "0.6.0");
    p.reruns_for(tool);
}

#[test]
fn a_known_tool_behind_pyenv() {
    follows_every_switch(&PYENV, "ruff");
}

#[test]
fn any_program_behind_pyenv() {
    follows_every_switch(&PYENV, "lint");
}

#[test]
fn a_known_tool_behind_asdf() {
    follows_every_switch(&ASDF, "ruff");
}

#[test]
fn a_known_tool_behind_a_shim_of_unknown_make() {
    follows_every_switch(&UNKNOWN, "ruff");
}

#[test]
fn a_known_tool_behind_a_manager_that_cannot_be_asked() {
    follows_every_switch(&Manager { program: None, ..PYENV }, "ruff");
}

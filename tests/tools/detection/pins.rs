//! A pre-commit hook's pin, installed by uv and by pip.

use crate::detection::untouched::{passes_once, run};
use crate::support::Project;
use crate::support::host::{provide_from_pypi, set_up};

const HOOKS: &str =
    "exclude: ^vendor/\nrepos:\n- {repo: r, rev: v0.14.14, hooks: [{id: ruff-check}]}\n";

#[test]
fn a_pinned_hook_runs_with_either_installer() {
    for has_uv in [true, false] {
        let mut p = Project::new();
        let wheels = p.outside("wheels");
        set_up(&p, "python3", &format!("-m pip download -q -d {} ruff==0.14.14", wheels.display()));
        p.set_env("PIP_FIND_LINKS", &wheels)
            .set_env("PIP_NO_INDEX", "1")
            .set_env("UV_FIND_LINKS", &wheels)
            .set_env("UV_OFFLINE", "1");
        p.symlink(
            set_up(&p, "python3", "-c print(__import__('sys').executable)"),
            p.tools().join("python3"),
        );
        if has_uv {
            provide_from_pypi(&p, "uv");
        }
        p.write(".pre-commit-config.yaml", HOOKS)
            .write("a.py", "")
            .write("vendor/old.py", "import os\n");
        passes_once(&p, &["ruff"]);
        run(p.write("a.py", "import os\n")).red().says("F401");
        run(p.replace(".pre-commit-config.yaml", "0.14.14", "0.0.999"))
            .red()
            .says("cannot install ruff==0.0.999");
    }
}

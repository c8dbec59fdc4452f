//! Python's tools and launchers.

use super::{Python, commands, packages};
use crate::ecosystem::{Facts, Launcher, Lookup, Shims, Tool, VersionManager};

#[rustfmt::skip]
pub static FACTS: Facts = Facts {
    name: "python",
    tools: TOOLS,
    launchers: LAUNCHERS,
    version_managers: &[VersionManager { name: "pyenv", rank: 1, shims: Shims::InFolder, selector_files: &[".python-version"],
        home: ("PYENV_ROOT", ".pyenv"), home_files: &["version", "versions"], variables: "PYENV_*" }],
    variables: &["PYTHONPATH", "PYTHONWARNINGS", "PYTHONOPTIMIZE", "PYTHONHASHSEED", "PYTHONDEVMODE", "PYTHONUTF8",
        "PYTHONIOENCODING", "PYTHONSAFEPATH", "PYTHONWARNDEFAULTENCODING", "PYTHON_GIL"],
    lookup_variables: &["PYTHON*"],
    quiet_variables: &[("PYTHONDONTWRITEBYTECODE", "1"), ("PYRIGHT_PYTHON_IGNORE_WARNINGS", "1")],
    installed_paths: &["venv/bin/"],
    activation_scripts: &["/activate"],
    need_separator: &["tox", "nox"],
    lock_files: &["uv.lock", "poetry.lock", "pdm.lock", "Pipfile.lock", "pylock*.toml", "*requirements*.txt"],
    ..Facts::BASE
};

const PYTHON: Tool = Tool { runtime: Some(&Python), ..Tool::BASE };

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["python"], install: "install Python 3", ..PYTHON },
    Tool { names: &["ruff"], install: "pip install ruff",
        config: &["ruff.toml", ".ruff.toml", "pyproject.toml#tool.ruff,project.requires-python", ".gitignore", ".ignore"],
        config_flags: &["--config"], user_config: &["%/ruff/ruff.toml", "%/ruff/.ruff.toml", "%/ruff/pyproject.toml"], ..Tool::BASE },
    Tool { names: &["black"], install: "pip install black",
        config: &["pyproject.toml#tool.black,project.requires-python", ".gitignore"],
        config_flags: &["--config"], user_config: &["%/black"], ..PYTHON },
    Tool { names: &["isort"], install: "pip install isort",
        config: &[".isort.cfg", "setup.cfg", "tox.ini", ".editorconfig", "pyproject.toml#tool.isort"],
        config_flags: &["--settings-path", "--settings-file"], ..PYTHON },
    Tool { names: &["flake8"], loads_plugins: true, install: "pip install flake8",
        config: &[".flake8", "setup.cfg", "tox.ini", "pyproject.toml#tool.flake8"],
        config_flags: &["--config", "--append-config"], ..PYTHON },
    Tool { names: &["pylint"], loads_plugins: true, install: "pip install pylint",
        config: &["pylintrc", ".pylintrc", "pylintrc.toml", ".pylintrc.toml", "setup.cfg", "tox.ini", "pyproject.toml#tool.pylint"],
        config_flags: &["--rcfile"], user_config: &["~/.pylintrc", "%/pylintrc", "$PYLINTRC/"], ..PYTHON },
    Tool { names: &["mypy"], loads_plugins: true, install: "pip install mypy",
        config: &["mypy.ini", ".mypy.ini", "setup.cfg", "pyproject.toml#tool.mypy,tool.pydantic-mypy,tool.django-stubs"],
        config_flags: &["--config-file"], user_config: &["%/mypy/config", "~/.mypy.ini"], variables: &["MYPYPATH"], ..PYTHON },
    Tool { names: &["pyright", "basedpyright"], install: "pip install pyright",
        config: &["pyrightconfig.json", "pyproject.toml#tool.pyright,tool.basedpyright"],
        config_flags: &["-p", "--project"], variables: &["PYRIGHT_PYTHON_*"], starts: &["python3"], ..PYTHON },
    Tool { names: &["ty"], install: "pip install ty",
        config: &["ty.toml", "pyproject.toml#tool.ty,project.requires-python"],
        config_flags: &["--config-file"], user_config: &["%/ty/ty.toml"], starts: &["python3"], ..PYTHON },
    Tool { names: &["pytest", "py.test"], loads_plugins: true, install: "pip install pytest",
        config: &["pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml", "tox.ini", "setup.cfg", "conftest.py", ".coveragerc",
            "pyproject.toml#tool.pytest,tool.coverage"],
        config_flags: &["-c", "--config-file", "--cov-config"],
        variables: &["PYTEST_ADDOPTS", "PYTEST_PLUGINS", "PYTEST_DISABLE_PLUGIN_AUTOLOAD", "DJANGO_SETTINGS_MODULE"], ..PYTHON },
    Tool { names: &["coverage"], loads_plugins: true, install: "pip install coverage",
        config: &[".coveragerc", "setup.cfg", "tox.ini", "pyproject.toml#tool.coverage"],
        config_flags: &["--rcfile"], variables: &["COVERAGE_RCFILE"], ..PYTHON },
    Tool { names: &["bandit"], install: "pip install bandit",
        config: &[".bandit", "pyproject.toml#tool.bandit"], config_flags: &["-c", "--configfile"], ..PYTHON },
    Tool { names: &["codespell"], install: "pip install codespell",
        config: &[".codespellrc", "setup.cfg", "pyproject.toml#tool.codespell"], config_flags: &["--config", "-I"], ..PYTHON },
    Tool { names: &["tox"], loads_plugins: true, install: "pip install tox",
        config: &["tox.ini", "tox.toml", "setup.cfg", "pyproject.toml"], config_flags: &["-c"], variables: &["TOXENV", "TOX_SKIP_ENV"], ..PYTHON },
    Tool { names: &["nox"], looks_above_repository: false, loads_plugins: true, install: "pip install nox", config: &["noxfile.py"], config_flags: &["-f"], variables: &["NOXSESSION"], ..PYTHON },
    Tool { names: &["uv", "uvx"], install: "pip install uv",
        config: &["uv.lock", "uv.toml", ".python-version", "pyproject.toml#project,dependency-groups,tool.uv"],
        config_flags: &["--env-file", "--with-requirements", "--config-file"], variables: &["UV_PYTHON", "UV_ENV_FILE"], ..Tool::BASE },
    Tool { names: &["poetry"], install: "pipx install poetry", config: &["poetry.toml"], ..Tool::BASE },
    Tool { names: &["hatch"], install: "pipx install hatch", config: &["hatch.toml", "pyproject.toml#tool.hatch.envs"], variables: &["HATCH_ENV"], ..Tool::BASE },
    Tool { names: &["pdm"], install: "pipx install pdm", config: &["pdm.toml", "pyproject.toml#tool.pdm.scripts"], ..Tool::BASE },
    Tool { names: &["pipenv"], install: "pipx install pipenv", config: &["Pipfile#scripts"], ..Tool::BASE },
    Tool { names: &["pre-commit", "pre_commit"], looks_above_repository: false, install: "pip install pre-commit", config: &[".pre-commit-config.yaml"],
        config_flags: &["-c", "--config"], variables: &["SKIP"], ..PYTHON },
    Tool { names: &["prek"], looks_above_repository: false, install: "pip install prek", config: &[".pre-commit-config.y*ml", "prek.toml"],
        config_flags: &["-c", "--config"], variables: &["SKIP", "PREK_SKIP"], ..Tool::BASE },
];

const RUN: Launcher = Launcher { subcommand: Some("run"), ..Launcher::BASE };
const IN_VENV: Launcher =
    Launcher { lookup: Lookup::Project(commands::use_venv), command: commands::in_venv, ..RUN };
#[rustfmt::skip]
const UV_FLAGS: &[&str] = &["--with", "--with-editable", "--with-requirements", "--from", "--python", "-p", "--group",
    "--only-group", "--no-group", "--extra", "--package", "--project", "--directory", "--env-file", "--index"];

#[rustfmt::skip]
const LAUNCHERS: &[Launcher] = &[
    Launcher { program: "uv", valued_flags: UV_FLAGS, folder_flags: &["--directory"], ..IN_VENV },
    Launcher { program: "uvx", valued_flags: UV_FLAGS, folder_flags: &["--directory"], ..Launcher::BASE },
    Launcher { program: "hatch", lookup: Lookup::Asked(packages::hatch_venvs), command: commands::in_hatch, ..RUN },
    Launcher { program: "pdm", ..IN_VENV },
    Launcher { program: "poetry", folder_flags: &["-C", "--directory"],
        lookup: Lookup::Asked(|poetry, at, disk| packages::asked_venv(poetry, &["env", "info", "--path"], at, disk)), ..RUN },
    Launcher { program: "pipenv", lookup: Lookup::Asked(|pipenv, at, disk| packages::asked_venv(pipenv, &["--venv"], at, disk)), ..RUN },
];

//! The tools that firsttry knows: how to ask their version, and what else changes their verdict.
//!
//! Adding a config file or a variable here changes only the keys of those who have it.

/// Whose installed packages a tool loads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Runtime {
    None,
    Python,
    Node,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Tool {
    /// The first is the name it goes by in a key.
    pub names: &'static [&'static str],
    /// With none, it is identified by its executable's content.
    pub version: &'static [&'static str],
    /// Files, looked for from the working folder upward, that change what `version` prints.
    pub version_files: &'static [&'static str],
    /// Its config files: a name, a name with `*`, a path, or `file#key,key` for a slice.
    pub config: &'static [&'static str],
    /// Flags whose value is another config file.
    pub config_flags: &'static [&'static str],
    /// Config files outside the project: `~/` is the home folder, `$NAME/` a variable, and
    /// `%/` the user's config folder.
    pub user_config: &'static [&'static str],
    pub variables: &'static [&'static str],
    pub runtime: Runtime,
    /// Other programs that it always starts.
    pub starts: &'static [&'static str],
    pub install: &'static str,
}

impl Tool {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// The tool that a program's file name or a Python module's name stands for.
    pub fn named(name: &str) -> Option<&'static Self> {
        let is_versioned =
            |stem: &str| name.strip_prefix(stem).is_some_and(|it| it.bytes().all(|it| b"0123456789.t".contains(&it)));
        let name = if is_versioned("python") || is_versioned("pypy") { "python" } else { name };
        TOOLS.iter().find(|tool| tool.names.contains(&name))
    }
}

const BASE: Tool = Tool {
    names: &[],
    version: &["--version"],
    version_files: &[],
    config: &[],
    config_flags: &[],
    user_config: &[],
    variables: &[],
    runtime: Runtime::None,
    starts: &[],
    install: "",
};
const PYTHON: Tool = Tool { runtime: Runtime::Python, ..BASE };
const NODE: Tool = Tool { runtime: Runtime::Node, config_flags: &["--config", "-c"], ..BASE };
const PACKAGE_MANAGER: Tool =
    Tool { runtime: Runtime::Node, version_files: &["package.json"], starts: &["node"], ..BASE };

/// Variables of a runtime, which reach every tool that runs on it.
pub fn runtime_variables(runtime: Runtime) -> &'static [&'static str] {
    match runtime {
        Runtime::None => &[],
        Runtime::Python => &[
            "PYTHONPATH",
            "PYTHONWARNINGS",
            "PYTHONOPTIMIZE",
            "PYTHONHASHSEED",
            "PYTHONDEVMODE",
            "PYTHONUTF8",
            "PYTHONIOENCODING",
            "PYTHONSAFEPATH",
            "PYTHONWARNDEFAULTENCODING",
            "PYTHON_GIL",
        ],
        Runtime::Node => &["NODE_OPTIONS", "NODE_ENV", "NODE_PATH", "BABEL_ENV"],
    }
}

const TSCONFIG: &str = "tsconfig*.json";

#[rustfmt::skip]
static TOOLS: &[Tool] = &[
    // Python
    Tool { names: &["python"], install: "install Python 3", ..PYTHON },
    Tool { names: &["ruff"], install: "pip install ruff",
        config: &["ruff.toml", ".ruff.toml", "pyproject.toml#tool.ruff,project.requires-python", ".gitignore", ".ignore"],
        config_flags: &["--config"], user_config: &["%/ruff/ruff.toml", "%/ruff/.ruff.toml", "%/ruff/pyproject.toml"], ..BASE },
    Tool { names: &["black"], install: "pip install black",
        config: &["pyproject.toml#tool.black,project.requires-python", ".gitignore"],
        config_flags: &["--config"], user_config: &["%/black"], ..PYTHON },
    Tool { names: &["isort"], install: "pip install isort",
        config: &[".isort.cfg", "setup.cfg", "tox.ini", ".editorconfig", "pyproject.toml#tool.isort"],
        config_flags: &["--settings-path", "--settings-file"], ..PYTHON },
    Tool { names: &["flake8"], install: "pip install flake8",
        config: &[".flake8", "setup.cfg", "tox.ini", "pyproject.toml#tool.flake8"],
        config_flags: &["--config", "--append-config"], ..PYTHON },
    Tool { names: &["pylint"], install: "pip install pylint",
        config: &["pylintrc", ".pylintrc", "pylintrc.toml", ".pylintrc.toml", "setup.cfg", "tox.ini", "pyproject.toml#tool.pylint"],
        config_flags: &["--rcfile"], user_config: &["~/.pylintrc", "%/pylintrc", "$PYLINTRC/"], ..PYTHON },
    Tool { names: &["mypy"], install: "pip install mypy",
        config: &["mypy.ini", ".mypy.ini", "setup.cfg", "pyproject.toml#tool.mypy,tool.pydantic-mypy,tool.django-stubs"],
        config_flags: &["--config-file"], user_config: &["%/mypy/config", "~/.mypy.ini"], variables: &["MYPYPATH"], ..PYTHON },
    Tool { names: &["pyright", "basedpyright"], install: "pip install pyright",
        config: &["pyrightconfig.json", "pyproject.toml#tool.pyright,tool.basedpyright"],
        config_flags: &["-p", "--project"], variables: &["PYRIGHT_PYTHON_*"], starts: &["python3"], ..PYTHON },
    Tool { names: &["ty"], install: "pip install ty",
        config: &["ty.toml", "pyproject.toml#tool.ty,project.requires-python"],
        config_flags: &["--config-file"], user_config: &["%/ty/ty.toml"], starts: &["python3"], ..PYTHON },
    Tool { names: &["pytest", "py.test"], install: "pip install pytest",
        config: &["pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml", "tox.ini", "setup.cfg", "conftest.py", ".coveragerc",
            "pyproject.toml#tool.pytest,tool.coverage"],
        config_flags: &["-c", "--config-file", "--cov-config"],
        variables: &["PYTEST_ADDOPTS", "PYTEST_PLUGINS", "PYTEST_DISABLE_PLUGIN_AUTOLOAD", "DJANGO_SETTINGS_MODULE"], ..PYTHON },
    Tool { names: &["coverage"], install: "pip install coverage",
        config: &[".coveragerc", "setup.cfg", "tox.ini", "pyproject.toml#tool.coverage"],
        config_flags: &["--rcfile"], variables: &["COVERAGE_RCFILE"], ..PYTHON },
    Tool { names: &["bandit"], install: "pip install bandit",
        config: &[".bandit", "pyproject.toml#tool.bandit"], config_flags: &["-c", "--configfile"], ..PYTHON },
    Tool { names: &["codespell"], install: "pip install codespell",
        config: &[".codespellrc", "setup.cfg", "pyproject.toml#tool.codespell"], config_flags: &["--config", "-I"], ..PYTHON },
    Tool { names: &["tox"], install: "pip install tox",
        config: &["tox.ini", "tox.toml", "setup.cfg", "pyproject.toml"], config_flags: &["-c"], variables: &["TOXENV", "TOX_SKIP_ENV"], ..PYTHON },
    Tool { names: &["nox"], install: "pip install nox", config: &["noxfile.py"], config_flags: &["-f"], variables: &["NOXSESSION"], ..PYTHON },
    Tool { names: &["uv", "uvx"], install: "pip install uv",
        config: &["uv.lock", "uv.toml", ".python-version", "pyproject.toml#project,dependency-groups,tool.uv"],
        config_flags: &["--env-file", "--with-requirements", "--config-file"], variables: &["UV_PYTHON", "UV_ENV_FILE"], ..BASE },
    Tool { names: &["poetry"], install: "pipx install poetry", config: &["poetry.toml"], ..BASE },
    Tool { names: &["pdm"], install: "pipx install pdm", config: &["pdm.toml", "pyproject.toml#tool.pdm.scripts"], ..BASE },
    Tool { names: &["pipenv"], install: "pipx install pipenv", config: &["Pipfile#scripts"], ..BASE },
    Tool { names: &["pre-commit", "pre_commit"], install: "pip install pre-commit", config: &[".pre-commit-config.yaml"],
        config_flags: &["-c", "--config"], variables: &["SKIP"], ..PYTHON },
    Tool { names: &["prek"], install: "pip install prek", config: &[".pre-commit-config.y*ml", "prek.toml"],
        config_flags: &["-c", "--config"], variables: &["SKIP", "PREK_SKIP"], ..BASE },

    // Rust
    Tool { names: &["cargo"], install: "install Rust with rustup", starts: &["rustc"],
        config: &["Cargo.toml", "Cargo.lock", "rust-toolchain", "rust-toolchain.toml", ".cargo/config.toml", ".cargo/config",
            "clippy.toml", ".clippy.toml"],
        config_flags: &["--manifest-path", "--config"], user_config: &["$CARGO_HOME/config.toml", "~/.cargo/config.toml"],
        variables: &["RUSTFLAGS", "RUSTDOCFLAGS", "RUSTC", "RUSTC_BOOTSTRAP", "CARGO_ENCODED_RUST*", "CARGO_BUILD_TARGET",
            "CARGO_BUILD_RUST*FLAGS", "CARGO_TARGET_*_RU*", "CARGO_PROFILE_*", "RUST_MIN_STACK"], ..BASE },
    Tool { names: &["rustc"], install: "install Rust with rustup", version: &["-vV"], ..BASE },
    Tool { names: &["cargo-clippy"], install: "rustup component add clippy",
        config: &["clippy.toml", ".clippy.toml"], variables: &["CLIPPY_CONF_DIR"], ..BASE },
    Tool { names: &["cargo-fmt"], install: "rustup component add rustfmt", starts: &["rustfmt"], ..BASE },
    Tool { names: &["rustfmt"], install: "rustup component add rustfmt", config: &["rustfmt.toml", ".rustfmt.toml"],
        config_flags: &["--config-path"], user_config: &["%/rustfmt/rustfmt.toml", "~/.rustfmt.toml", "~/rustfmt.toml"], ..BASE },
    Tool { names: &["cargo-nextest"], install: "cargo install cargo-nextest",
        config: &[".config/nextest.toml"], variables: &["NEXTEST_PROFILE", "NEXTEST_RETRIES"], ..BASE },
    Tool { names: &["cargo-deny"], install: "cargo install cargo-deny", config: &["deny.toml", ".deny.toml"], ..BASE },

    // Node. The order of keys matters in `exports` and `moduleNameMapper`, so no slice can stand for them.
    Tool { names: &["node", "nodejs"], install: "install Node.js", config: &["package.json"], config_flags: &[], ..NODE },
    Tool { names: &["npm", "npx"], install: "install Node.js", config: &["package.json", ".npmrc"], version_files: &[], ..PACKAGE_MANAGER },
    Tool { names: &["pnpm"], install: "npm install -g pnpm", config: &["package.json", ".npmrc", "pnpm-workspace.yaml"], ..PACKAGE_MANAGER },
    Tool { names: &["yarn"], install: "npm install -g yarn", config: &["package.json", ".yarnrc", ".yarnrc.yml", "yarn.lock"], ..PACKAGE_MANAGER },
    Tool { names: &["bun", "bunx"], install: "npm install -g bun", config: &["package.json", "bunfig.toml"], ..NODE },
    Tool { names: &["eslint"], install: "npm install", variables: &["ESLINT_USE_FLAT_CONFIG"],
        config: &["eslint.config.*", ".eslintrc*", ".eslintignore", "eslint-suppressions.json", TSCONFIG, "package.json#eslintConfig,eslintIgnore,type"], ..NODE },
    Tool { names: &["prettier"], install: "npm install",
        config: &[".prettierrc*", "prettier.config.*", ".prettierignore", ".editorconfig", ".gitignore", "package.json#prettier"],
        config_flags: &["--config", "--ignore-path"], ..NODE },
    Tool { names: &["tsc", "vue-tsc"], install: "npm install",
        config: &[TSCONFIG, "jsconfig.json", "package.json"], config_flags: &["-p", "--project", "-b", "--build"], ..NODE },
    Tool { names: &["jest"], install: "npm install",
        config: &["jest.config.*", "babel.config.*", ".babelrc*", TSCONFIG, "package.json"], ..NODE },
    Tool { names: &["vitest"], install: "npm install",
        config: &["vitest.config.*", "vitest.workspace.*", "vite.config.*", TSCONFIG, "package.json#type"], ..NODE },
    Tool { names: &["mocha"], install: "npm install", config: &[".mocharc*", "package.json#mocha,type"], variables: &["MOCHA_OPTIONS"], ..NODE },
    Tool { names: &["biome"], install: "npm install", config: &["biome.json", "biome.jsonc", ".editorconfig"], config_flags: &["--config-path"], ..NODE },
    Tool { names: &["lint-staged"], install: "npm install",
        config: &[".lintstagedrc*", "lint-staged.config.*", "package.json#lint-staged"], ..NODE },
    Tool { names: &["stylelint"], install: "npm install",
        config: &[".stylelintrc*", "stylelint.config.*", ".stylelintignore", "package.json#stylelint"], ..NODE },

    // Go
    Tool { names: &["go"], install: "install Go", version: &["version"], version_files: &["go.mod", "go.work"],
        config: &["go.mod", "go.sum", "go.work", "go.work.sum"], user_config: &["%/go/env"],
        variables: &["GOFLAGS", "GOOS", "GOARCH", "GOAMD64", "GOEXPERIMENT", "GODEBUG", "GOTOOLCHAIN", "GOWORK", "GO111MODULE", "CGO_*"], ..BASE },
    Tool { names: &["gofmt"], install: "install Go", version: &[], ..BASE },
    Tool { names: &["golangci-lint"], install: "install golangci-lint", starts: &["go"], config: &[".golangci.*"], config_flags: &["-c", "--config"], ..BASE },
    Tool { names: &["staticcheck"], install: "install staticcheck", version: &["-version"], starts: &["go"], config: &["staticcheck.conf"], ..BASE },

    // Shell and builds
    Tool { names: &["bash"], ..BASE },
    Tool { names: &["shellcheck"], install: "install shellcheck", config: &[".shellcheckrc", "shellcheckrc"], config_flags: &["--rcfile"],
        user_config: &["~/.shellcheckrc", "%/shellcheckrc"], variables: &["SHELLCHECK_OPTS"], ..BASE },
    Tool { names: &["shfmt"], install: "install shfmt", config: &[".editorconfig"], ..BASE },
    Tool { names: &["make", "gmake"], install: "install make", version: &[],
        config: &["GNUmakefile", "makefile", "Makefile", "*.mk"], config_flags: &["-f", "--file", "--makefile"],
        variables: &["MAKEFILES", "GNUMAKEFLAGS", "MAKEFLAGS", "CC", "CXX", "CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"], ..BASE },
    Tool { names: &["lefthook"], install: "install lefthook", version: &["version"], config: &["lefthook*", ".lefthook*"],
        variables: &["LEFTHOOK", "LEFTHOOK_EXCLUDE", "LEFTHOOK_CONFIG"], ..BASE },
    Tool { names: &["just"], install: "install just", config: &["justfile", "Justfile", ".justfile", "*.just"], config_flags: &["-f", "--justfile"], ..BASE },
];

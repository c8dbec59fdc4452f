//! Python's checks: ruff, black, flake8, mypy, pyright and pytest.

mod activated;
mod project;

use self::project::{Project, ini_list};
use crate::base::{RelPath, Result};
use crate::ecosystem::detect::{Check, Detection, Findings, Flags, Folder, Reads, joined, quoted, with_path};

const CHECKS: [fn(&Project) -> Option<Check>; 7] = [ruff, ruff_format, black, flake8, mypy, pyright, pytest];
const RUFF_FILES: &[&str] = &[".ruff.toml", "ruff.toml"];
const TYPED_FILES: &str = "**/{*.py,*.pyi,py.typed}";
/// A `__pycache__` that git does not ignore would be an input that changed while the task ran.
const NO_BYTECODE: &[(&str, &str)] = &[("PYTHONDONTWRITEBYTECODE", "1")];

impl Detection for super::Python {
    fn title(&self) -> Option<&'static str> {
        Some("Python (ruff, black, flake8, mypy, pyright, pytest)")
    }

    fn manifests(&self) -> &'static [&'static str] {
        &["pyproject.toml", "setup.py", "setup.cfg"]
    }

    fn is_workspace(&self, folder: &Folder) -> bool {
        folder.text("pyproject.toml").contains("[tool.uv.workspace]")
    }

    fn is_project(&self, folder: &Folder) -> bool {
        folder.first_of(self.manifests()).is_some() || folder.has("requirements.txt")
    }

    fn notice(&self, config: &crate::config::Config) -> Option<String> {
        activated::notice(config)
    }

    fn checks(&self, folder: &Folder) -> Result<Findings> {
        let project = Project::read(folder)?;
        let mut checks: Vec<Check> = CHECKS.iter().filter_map(|check| check(&project)).collect();
        for check in &mut checks {
            // A script that is named outright is checked whatever its name ends in.
            if check.cmd.split(' ').skip(1).any(|word| is_script(word, folder)) {
                check.reads = Reads::Repository;
            }
            check.cmd = in_environment(&check.cmd, folder);
            check.fix = check.fix.take().map(|fix| in_environment(&fix, folder));
        }
        // These caches come to ignore themselves, but a task that runs beside the tool may look first.
        let caches = [("ruff", ".ruff_cache"), ("mypy", ".mypy_cache"), ("pytest", ".coverage")];
        let is_left = |(tool, name): &(&str, &str)| {
            checks.iter().any(|check| check.name == *tool) && !folder.ignores(&format!("{name}/"))
        };
        let caches = caches.into_iter().filter(is_left).map(|(_, name)| name).collect();
        Ok(Findings { checks, caches, ..Findings::default() })
    }
}

fn is_script(path: &str, folder: &Folder) -> bool {
    !path.ends_with(".py") && !path.ends_with(".pyi") && folder.has(path) && !folder.has_folder(path)
}

/// `pattern`, unless the tool's settings have it check files by other names.
fn usual_files_unless(checks_others: bool, pattern: &str) -> Reads {
    if checks_others { Reads::Repository } else { Reads::files(pattern) }
}

/// uv and PDM keep the environment in `.venv`, so their `run`, which may rewrite a lock file, is not needed.
fn in_environment(cmd: &str, folder: &Folder) -> String {
    match folder.first_of(&["uv.lock", "poetry.lock", "Pipfile.lock"]) {
        Some("poetry.lock") => format!("poetry run {cmd}"),
        Some("Pipfile.lock") => format!("pipenv run {cmd}"),
        _ if folder.is_root() => cmd.to_owned(),
        _ => with_path(".venv/bin", cmd),
    }
}

/// The flags and paths that the project gives to `tool`; `paths` where it gives none.
fn arguments(project: &Project, tool: &str, known: &Flags, paths: &str) -> String {
    let own = project.invocations().arguments(tool, known, project.folder);
    let paths = if own.paths.is_empty() { paths.to_owned() } else { own.paths.join(" ") };
    joined([own.flags.join(" ").as_str(), &paths])
}

/// The flags that the project gives to `tool`.
fn flags(project: &Project, tool: &str, known: &Flags) -> String {
    project.invocations().arguments(tool, known, project.folder).flags.join(" ")
}

/// The table of ruff's settings, from whichever file holds them.
fn ruff_settings(project: &Project) -> Option<toml::Value> {
    match project.folder.first_of(RUFF_FILES) {
        Some(file) => project.folder.text(file).parse().ok().map(toml::Value::Table),
        None => project.setting("tool.ruff").cloned(),
    }
}

/// `pattern`, and the config file that the project's own extends.
fn ruff_inputs(pattern: &str, settings: Option<&toml::Value>, folder: &Folder) -> Reads {
    if settings
        .is_some_and(|settings| ["include", "extend-include", "extension"].iter().any(|it| settings.get(it).is_some()))
    {
        return Reads::Repository;
    }
    let extended = settings.and_then(|settings| settings.get("extend")?.as_str()).filter(|it| quoted(it) == *it);
    let extended = extended.filter(|it| !it.starts_with('/')).and_then(|it| RelPath::parse(folder.locate(it)));
    Reads::Files([pattern.to_owned()].into_iter().chain(extended.map(|it| it.to_string())).collect())
}

fn ruff(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--select=", "--extend-select=", "--ignore=", "--preview"],
        dropped: &["--fix", "--no-fix", "--show-fixes", "--exit-non-zero-on-fix", "--output-format="],
    };
    let only_formats = || project.calls("ruff format") && !project.calls("ruff check");
    let used = || project.used("ruff").filter(|_| !only_formats());
    let why = project.configured("ruff", RUFF_FILES, &[]).or_else(used)?;
    let (arguments, settings) = (arguments(project, "ruff check", &FLAGS, "."), ruff_settings(project));
    let may_only_fix = settings.as_ref().is_some_and(|it| it.get("fix-only").or(it.get("extend")).is_some());
    Some(Check {
        name: "ruff",
        comment: format!("{why} With --no-fix it changes no file, whatever its config says."),
        cmd: joined(["ruff check --no-fix", if may_only_fix { "--no-fix-only" } else { "" }, &arguments]),
        fix: Some(format!("ruff check --fix {arguments}")),
        reads: ruff_inputs("**/{*.py,*.pyi,*.ipynb,pyproject.toml}", settings.as_ref(), project.folder),
        ..Check::default()
    })
}

fn ruff_format(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags { kept: &["--line-length=", "--preview"], dropped: &["--check", "--diff"] };
    let settings = ruff_settings(project);
    let is_configured = settings.as_ref().is_some_and(|settings| settings.get("format").is_some());
    let why = is_configured.then(|| "The project configures ruff's formatter.".into());
    let comment = why.or_else(|| project.used("ruff format"))?;
    let arguments = arguments(project, "ruff format", &FLAGS, ".");
    Some(Check {
        name: "ruff-format",
        comment,
        cmd: format!("ruff format --check {arguments}"),
        fix: Some(format!("ruff format {arguments}")),
        // It formats the code blocks in Markdown, too.
        reads: ruff_inputs("**/*.{py,pyi,ipynb,md}", settings.as_ref(), project.folder),
        ..Check::default()
    })
}

fn black(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--line-length=", "-l=", "--preview", "-S", "--skip-string-normalization"],
        dropped: &["--check", "--diff", "--color", "-q", "--quiet"],
    };
    let comment = project.configured("black", &[], &[]).or_else(|| project.used("black"))?;
    let arguments = arguments(project, "black", &FLAGS, ".");
    Some(Check {
        name: "black",
        comment,
        cmd: format!("black --check --diff {arguments}"),
        fix: Some(format!("black {arguments}")),
        reads: usual_files_unless(project.setting("tool.black.include").is_some(), "**/*.{py,pyi,ipynb}"),
        ..Check::default()
    })
}

fn flake8(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--select=", "--ignore=", "--extend-ignore=", "--max-line-length=", "--max-complexity="],
        dropped: &["--count", "--show-source", "--statistics"],
    };
    let sections = [("setup.cfg", "flake8"), ("tox.ini", "flake8"), (".flake8", "flake8")];
    let why = project.configured("flake8", &[".flake8"], &sections).or_else(|| project.used("flake8"))?;
    let setting = |key| sections.iter().find_map(|(file, name)| ini_list(&project.folder.text(file), name, key));
    // The flag replaces the setting, so the project's own list is repeated in it.
    let mut excluded = setting("extend-exclude").unwrap_or_default();
    excluded.extend([".venv", "venv", "node_modules"].map(String::from));
    let exclude = quoted(&format!("--extend-exclude={}", excluded.join(",")));
    Some(Check {
        name: "flake8",
        comment: format!("{why} Unless told not to, it checks the installed packages too."),
        cmd: joined(["flake8", &exclude, &arguments(project, "flake8", &FLAGS, ".")]),
        reads: usual_files_unless(setting("filename").is_some(), "**/*.{py,pyi}"),
        ..Check::default()
    })
}

fn mypy(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--strict", "--ignore-missing-imports", "--check-untyped-defs", "--explicit-package-bases"],
        dropped: &["--pretty", "--show-error-codes", "--install-types", "--non-interactive"],
    };
    let files = ["mypy.ini", ".mypy.ini", "setup.cfg"];
    let why = project.configured("mypy", &files[..2], &[("setup.cfg", "mypy")]).or_else(|| project.used("mypy"))?;
    let texts = files.map(|file| project.folder.text(file));
    let setting = |key| {
        let in_pyproject = || project.list(&format!("tool.mypy.{key}"));
        texts.iter().find_map(|text| ini_list(text, "mypy", key)).or_else(in_pyproject)
    };
    let names_targets = ["files", "packages", "modules"].into_iter().any(|key| setting(key).is_some());
    let is_other = |path: &String| is_script(path, project.folder) || (path.contains('*') && !path.ends_with(".py"));
    let arguments = if names_targets {
        flags(project, "mypy", &FLAGS)
    } else {
        arguments(project, "mypy", &FLAGS, &project.source_folder())
    };
    Some(Check {
        name: "mypy",
        comment: why,
        cmd: joined(["mypy", &arguments]),
        reads: usual_files_unless(setting("files").unwrap_or_default().iter().any(is_other), TYPED_FILES),
        env: NO_BYTECODE,
        ..Check::default()
    })
}

fn pyright(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags { kept: &["--warnings", "--ignoreexternal", "--verifytypes="], dropped: &[] };
    let based = project.configured("basedpyright", &[], &[]).or_else(|| project.used("basedpyright"));
    let name = if based.is_some() { "basedpyright" } else { "pyright" };
    let why =
        based.or_else(|| project.configured(name, &["pyrightconfig.json"], &[])).or_else(|| project.used(name))?;
    // `--verifytypes` is another check altogether, to be taken only if the project runs no plain one.
    let is_run_plainly = project.invocations().calls(name).any(<[String]>::is_empty);
    let cmd = if is_run_plainly { name.into() } else { joined([name, &arguments(project, name, &FLAGS, "")]) };
    Some(Check { name, comment: why, cmd, reads: Reads::files(TYPED_FILES), ..Check::default() })
}

fn pytest(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--doctest-modules", "--strict-markers"],
        dropped: &["-q", "-v", "-vv", "-x", "-ra", "--tb=", "--color=", "--cov=", "--cov-report="],
    };
    let files = ["pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml"];
    let configured = project.configured("pytest", &files, &[("tox.ini", "pytest"), ("setup.cfg", "tool:pytest")]);
    let is_configured = configured.is_some();
    let why = configured
        .or_else(|| project.used("pytest"))
        .or_else(|| project.has_plain_tests().then(|| "The project has test files.".into()))?;
    // Code that is never installed has to be found some other way.
    let is_installable = project.setting("build-system").is_some() || project.folder.has("setup.py");
    let runner = if project.invocations().runs_module("pytest") {
        "python3 -m pytest"
    } else if is_configured || is_installable {
        "pytest"
    } else if project.folder.has_folder("src") {
        "pytest -o 'pythonpath=. src'"
    } else {
        "pytest -o pythonpath=."
    };
    Some(Check {
        name: "pytest",
        comment: format!("{why} A test may read any file."),
        // Paths are not taken over: a CI job may run only a part of the tests.
        cmd: joined([runner, &flags(project, "pytest", &FLAGS)]),
        env: NO_BYTECODE,
        ..Check::default()
    })
}

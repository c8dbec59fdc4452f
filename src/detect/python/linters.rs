//! Python's linters, formatters and type checkers.

use super::environment;
use super::project::Project;
use crate::base::RelPath;
use crate::detect::{
    Check, Claims, Flags, Folder, Hook, Invocation, Reads, ToolArguments, Trigger, Usage,
    WhenSelected, joined, quoted,
};
use crate::ecosystem::python::ini;

pub const ALL: [fn(&Project) -> Option<Check>; 9] =
    [ruff, ruff_format, black, isort, flake8, mypy, pyright, ty, pylint];
const RUFF_FILES: &[&str] = &[".ruff.toml", "ruff.toml"];
const TYPED_FILES: &str = "**/{*.py,*.pyi,py.typed}";
const SOURCES: &[&str] = &[".py", ".pyi"];
const WITH_NOTEBOOKS: &[&str] = &[".py", ".pyi", ".ipynb"];

/// One tool as a project uses it.
struct Linter<'a> {
    project: &'a Project<'a>,
    /// The name of its package.
    tool: &'static str,
    command: &'static str,
    usage: Usage<'a>,
    pinned_call: Option<&'a Invocation>,
}

/// What a tool is given to check.
struct Targets {
    /// Its flags and paths.
    text: String,
    /// The patterns for `each`, if it is given the files of a hook.
    each: Option<Vec<String>>,
    claims: Claims,
    selection: WhenSelected,
}

impl<'a> Linter<'a> {
    fn new(project: &'a Project, command: &'static str, flags: &Flags) -> Self {
        let tool = command.split(' ').next().unwrap_or(command);
        let usage = project.usage(command, flags);
        Self {
            project,
            tool,
            command,
            pinned_call: environment::pinned_call(tool, &usage, project),
            usage,
        }
    }

    fn called(&self) -> Option<String> {
        let call = self
            .usage
            .invocations()
            .next()
            .filter(|_| self.project.is_declared || self.pinned_call.is_some())?;
        Some(format!("{} runs `{}`.", call.source, self.command))
    }

    fn used(&self) -> Option<String> {
        self.project.required(self.tool).or_else(|| self.called())
    }

    /// For a tool that judges each file alone, and that checks all of them when it is given `.`.
    fn files(&self, extensions: &[&str]) -> Targets {
        let mut arguments = self.usage.merged();
        let without_paths = || {
            self.usage
                .understood()
                .filter(|(_, given)| given.paths.is_empty())
                .map(|(call, _)| call)
        };
        let (mut whole, mut filtered) = (
            without_paths().filter(|call| filtering_hook(call).is_none()),
            without_paths().filter_map(filtering_hook),
        );
        let checks_all =
            whole.any(|call| call.trigger == Trigger::Ci || arguments.paths.is_empty());
        let hook = filtered.next().filter(|_| arguments.paths.is_empty() && !checks_all);
        let each = hook.and_then(|hook| hook.patterns(extensions));
        if each.is_some() {
            arguments.paths = vec!["{files}".into()];
        } else if checks_all || arguments.paths.is_empty() {
            arguments.paths = vec![".".into()];
        }
        let mut claims = self.usage.claims(|call, given| {
            let has_files = arguments.paths == ["."]
                || !given.paths.is_empty()
                || (hook.is_some() && filtering_hook(call) == hook);
            has_files && given.has_flags(&arguments.flags)
        });
        // ruff takes each file's settings from the folders above it, so a call in a subfolder finds
        // nothing more.
        if self.tool == "ruff" && arguments.text() == "." {
            let is_plain =
                |word: &String| !word.starts_with('-') || word == "--check" || word == "--diff";
            let nodes = self.usage.calls.iter().map(|call| call.node);
            let inner = nodes.filter(|node| node.invocation.folder != self.project.folder.relative);
            claims.exact.extend(
                inner
                    .filter(|node| node.invocation.words.iter().all(is_plain))
                    .map(|node| node.index),
            );
        }
        let selection = if hook.is_some() && each.is_none() && self.pinned_call.is_some() {
            WhenSelected::Never(
                "its hook selects files with an expression that cannot be written as patterns"
                    .into(),
            )
        } else {
            WhenSelected::Usually
        };
        let locate = |pattern: String| match pattern.strip_prefix('!') {
            Some(excluded) => format!("!{}", self.project.folder.locate(excluded)),
            None => self.project.folder.locate(&pattern),
        };
        Targets {
            text: arguments.text(),
            each: each.map(|each| each.into_iter().map(locate).collect()),
            claims,
            selection,
        }
    }

    /// For a tool that judges a whole program, and whose settings say what that is when it is given
    /// no path.
    fn program(&self, default_paths: &str) -> Targets {
        let mut arguments = self.usage.merged();
        let is_bare =
            |call: &Invocation, given: &ToolArguments| given.paths.is_empty() && !takes_files(call);
        let has_bare_call = self.usage.authoritative().any(|(call, given)| is_bare(call, given));
        if has_bare_call && default_paths.is_empty() {
            arguments.paths.clear();
        }
        let claims = self.usage.claims(|call, given| {
            let has_files = if arguments.paths.is_empty() {
                is_bare(call, given)
            } else {
                !given.paths.is_empty()
            };
            has_files && given.has_flags(&arguments.flags)
        });
        let text = joined([
            arguments.text().as_str(),
            if arguments.paths.is_empty() { default_paths } else { "" },
        ]);
        Targets { text, each: None, claims, selection: WhenSelected::Usually }
    }

    /// `check` with its `fix` and what it `reads`, on `targets` and in the environment that the
    /// tool belongs in.
    fn finish(&self, check: Check, fix: Option<String>, reads: Reads, targets: Targets) -> Check {
        let mut check =
            Check { fix, reads, claims: targets.claims, selection: targets.selection, ..check };
        if let Some(patterns) = targets.each {
            check.reads = Reads::Each(patterns);
        } else if targets.text.split(' ').any(|word| is_script(word, self.project.folder)) {
            // A script that is named outright is checked whatever its name ends in.
            check.reads = Reads::Repository;
        }
        if self.usage.calls.is_empty()
            && self.project.required(self.tool).is_some_and(|why| check.comment.starts_with(&why))
            && self.project.calls_linters()
        {
            let why = "it is installed, but neither configured nor among the linters that the project runs";
            check.selection = WhenSelected::Never(why.into());
        }
        match self.pinned_call {
            Some(call) => environment::pin(&mut check, self.tool, call),
            None => environment::enter(&mut check, self.tool, &self.usage, self.project),
        }
        check
    }
}

fn filtering_hook(call: &Invocation) -> Option<&Hook> {
    call.hook.as_deref().filter(|hook| hook.filters_files())
}

fn takes_files(call: &Invocation) -> bool {
    call.hook.as_ref().is_some_and(|hook| hook.takes_files)
}

fn is_script(path: &str, folder: &Folder) -> bool {
    !path.is_empty()
        && !SOURCES.iter().any(|ending| path.ends_with(ending))
        && folder.has(path)
        && !folder.has_folder(path)
}

/// `pattern`, unless the tool's settings have it check files by other names.
fn usual_files_unless(checks_others: bool, pattern: &str) -> Reads {
    if checks_others { Reads::Repository } else { Reads::files(pattern) }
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
    let setting = |key| settings?.get(key);
    if ["include", "extend-include", "extension"].into_iter().any(|key| setting(key).is_some()) {
        return Reads::Repository;
    }
    let extended =
        setting("extend").and_then(toml::Value::as_str).filter(|path| quoted(path) == *path);
    let extended = extended
        .filter(|path| !path.starts_with('/'))
        .and_then(|path| RelPath::parse(folder.locate(path)));
    Reads::Files(
        [pattern.to_owned()].into_iter().chain(extended.map(|path| path.to_string())).collect(),
    )
}

/// Files that are named outright escape the exclusions in a tool's settings, unless it gets `flag`.
fn with_exclusions(flag: &str, targets: &Targets) -> String {
    joined([if targets.each.is_some() { flag } else { "" }, &targets.text])
}

/// Since 0.15, ruff also finds faults in Markdown and TOML files, which its hooks do not give it.
fn ruff_arguments(ruff: &Linter, targets: &Targets) -> String {
    let is_recent =
        |version: &str| version.split('.').map_while(|part| part.parse::<u32>().ok()).ge([0, 15]);
    let gets_only_sources = |call: &Invocation| {
        let hook = call.hook.as_ref().filter(|hook| hook.takes_files && hook.types.is_empty());
        hook.and_then(|hook| hook.version.as_deref()).is_some_and(is_recent)
    };
    let is_only_hooked =
        !ruff.usage.calls.is_empty() && ruff.usage.invocations().all(gets_only_sources);
    let only_sources = r#"--config 'include=["*.py","*.pyi","*.ipynb"]'"#;
    let narrowing = if is_only_hooked && targets.each.is_none() { only_sources } else { "" };
    joined([narrowing, &with_exclusions("--force-exclude", targets)])
}

fn ruff(project: &Project) -> Option<Check> {
    #[rustfmt::skip]
    const FLAGS: Flags = Flags {
        kept: &["--select=", "--extend-select=", "--ignore=", "--extend-ignore=", "--preview", "--exclude=", "--extend-exclude=",
            "--config=", "--line-length=", "--target-version=", "--per-file-ignores="],
        dropped: &["--fix", "--no-fix", "--fix-only", "--unsafe-fixes", "--show-fixes", "--exit-non-zero-on-fix", "--output-format=",
            "--no-cache", "--force-exclude", "--statistics", "-q", "--quiet", "--diff"],
    };
    let ruff = Linter::new(project, "ruff check", &FLAGS);
    let formats = || !Linter::new(project, "ruff format", &Flags::NONE).usage.calls.is_empty();
    let used = || ruff.used().filter(|_| !ruff.usage.calls.is_empty() || !formats());
    let why = project.configured("ruff", RUFF_FILES, &[]).or_else(used)?;
    let (targets, settings) = (ruff.files(WITH_NOTEBOOKS), ruff_settings(project));
    let arguments = ruff_arguments(&ruff, &targets);
    let may_only_fix =
        settings.as_ref().is_some_and(|ruff| ruff.get("fix-only").or(ruff.get("extend")).is_some());
    let cmd = joined([
        "ruff check --no-fix",
        if may_only_fix { "--no-fix-only" } else { "" },
        &arguments,
    ]);
    let check = Check::new(
        "ruff",
        cmd,
        format!("{why} With --no-fix it changes no file, whatever its config says."),
    );
    let reads =
        ruff_inputs("**/{*.py,*.pyi,*.ipynb,pyproject.toml}", settings.as_ref(), project.folder);
    Some(ruff.finish(check, Some(format!("ruff check --fix {arguments}")), reads, targets))
}

fn ruff_format(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--line-length=", "--preview", "--exclude=", "--config=", "--target-version="],
        dropped: &[
            "--check",
            "--diff",
            "--no-cache",
            "--force-exclude",
            "--exit-non-zero-on-format",
            "-q",
            "--quiet",
        ],
    };
    let (ruff, settings) = (Linter::new(project, "ruff format", &FLAGS), ruff_settings(project));
    let is_configured = settings.as_ref().is_some_and(|settings| settings.get("format").is_some());
    let comment = is_configured
        .then(|| "The project configures ruff's formatter.".into())
        .or_else(|| ruff.called())?;
    let targets = ruff.files(WITH_NOTEBOOKS);
    let arguments = ruff_arguments(&ruff, &targets);
    let check = Check::new("ruff-format", format!("ruff format --check {arguments}"), comment);
    // It formats the code blocks in Markdown, too.
    let reads = ruff_inputs("**/*.{py,pyi,ipynb,md}", settings.as_ref(), project.folder);
    Some(ruff.finish(check, Some(format!("ruff format {arguments}")), reads, targets))
}

fn black(project: &Project) -> Option<Check> {
    #[rustfmt::skip]
    const FLAGS: Flags = Flags {
        kept: &["--line-length=", "-l=", "--preview", "-S", "--skip-string-normalization", "-C", "--skip-magic-trailing-comma",
            "--target-version=", "-t=", "--exclude=", "--extend-exclude=", "--config="],
        dropped: &["--check", "--diff", "--color", "-q", "--quiet", "--safe", "--fast", "-v", "--verbose"],
    };
    let black = Linter::new(project, "black", &FLAGS);
    let comment = project.configured("black", &[], &[]).or_else(|| black.used())?;
    let targets = black.files(SOURCES);
    let check = Check::new("black", format!("black --check --diff {}", targets.text), comment);
    let reads =
        usual_files_unless(project.setting("tool.black.include").is_some(), "**/*.{py,pyi,ipynb}");
    Some(black.finish(check, Some(format!("black {}", targets.text)), reads, targets))
}

fn isort(project: &Project) -> Option<Check> {
    #[rustfmt::skip]
    const FLAGS: Flags = Flags {
        kept: &["--profile=", "--line-length=", "-l=", "--project=", "--skip=", "--settings-path=", "--force-single-line-imports",
            "--combine-as", "--add-import=", "-a="],
        dropped: &["--check", "--check-only", "-c", "--diff", "--df", "--color", "--filter-files", "-q", "--quiet", "--atomic"],
    };
    let isort = Linter::new(project, "isort", &FLAGS);
    let sections = [("setup.cfg", "isort"), ("setup.cfg", "tool:isort"), ("tox.ini", "isort")];
    // Its settings are often left behind by a move to ruff, so they count only if it is installed
    // too.
    let used = isort.used()?;
    let comment = project.configured("isort", &[".isort.cfg"], &sections).unwrap_or(used);
    let targets = isort.files(SOURCES);
    let arguments = with_exclusions("--filter-files", &targets);
    let check = Check::new("isort", format!("isort --check-only --diff {arguments}"), comment);
    Some(isort.finish(
        check,
        Some(format!("isort {arguments}")),
        Reads::files("**/*.{py,pyi,pyx,pxd}"),
        targets,
    ))
}

fn flake8(project: &Project) -> Option<Check> {
    #[rustfmt::skip]
    const FLAGS: Flags = Flags {
        kept: &["--select=", "--ignore=", "--extend-ignore=", "--extend-select=", "--max-line-length=", "--max-complexity=",
            "--exclude=", "--config=", "--per-file-ignores="],
        dropped: &["--count", "--show-source", "--statistics", "-v", "--verbose"],
    };
    let flake8 = Linter::new(project, "flake8", &FLAGS);
    let sections = [("setup.cfg", "flake8"), ("tox.ini", "flake8"), (".flake8", "flake8")];
    let why = project.configured("flake8", &[".flake8"], &sections).or_else(|| flake8.used())?;
    let setting = |key| {
        sections.iter().find_map(|(file, name)| ini::list(&project.folder.text(file), name, key))
    };
    // The flag replaces the setting, so the project's own list is repeated in it.
    let mut excluded = setting("extend-exclude").unwrap_or_default();
    excluded.extend([".venv", "venv", "node_modules"].map(String::from));
    let targets = flake8.files(&[".py"]);
    let cmd = joined([
        "flake8",
        &quoted(&format!("--extend-exclude={}", excluded.join(","))),
        &targets.text,
    ]);
    let check = Check::new(
        "flake8",
        cmd,
        format!("{why} Unless told not to, it checks the installed packages too."),
    );
    Some(flake8.finish(
        check,
        None,
        usual_files_unless(setting("filename").is_some(), "**/*.{py,pyi}"),
        targets,
    ))
}

fn mypy(project: &Project) -> Option<Check> {
    #[rustfmt::skip]
    const FLAGS: Flags = Flags {
        kept: &["--strict", "--ignore-missing-imports", "--check-untyped-defs", "--explicit-package-bases", "--namespace-packages",
            "--python-version=", "--platform=", "--config-file=", "--exclude=", "--disallow-untyped-defs", "--scripts-are-modules",
            "--no-strict-optional", "--warn-unused-ignores", "--no-warn-unused-ignores", "--follow-imports=", "--disable-error-code=",
            "--enable-error-code=", "--allow-redefinition", "--no-implicit-optional", "--warn-unreachable", "-p=", "--package="],
        dropped: &["--pretty", "--show-error-codes", "--install-types", "--non-interactive", "--show-traceback", "--cache-dir=",
            "--show-column-numbers", "--show-error-context", "--no-incremental"],
    };
    let mypy = Linter::new(project, "mypy", &FLAGS);
    let files = ["mypy.ini", ".mypy.ini", "setup.cfg"];
    let comment = project
        .configured("mypy", &files[..2], &[("setup.cfg", "mypy")])
        .or_else(|| mypy.used())?;
    let setting = |key| {
        let in_pyproject = || project.list(&format!("tool.mypy.{key}"));
        files
            .iter()
            .find_map(|file| ini::list(&project.folder.text(file), "mypy", key))
            .or_else(in_pyproject)
    };
    let names_package = mypy
        .usage
        .merged()
        .flags
        .iter()
        .any(|flag| flag.starts_with("-p") || flag.starts_with("--package"));
    let names_targets = names_package
        || ["files", "packages", "modules"].into_iter().any(|key| setting(key).is_some());
    let is_other = |path: &String| {
        is_script(path, project.folder) || (path.contains('*') && !path.ends_with(".py"))
    };
    let as_hook = mypy
        .pinned_call
        .filter(|call| takes_files(call))
        .and_then(|call| mypy_as_hook(&mypy, call));
    let targets = as_hook.unwrap_or_else(|| {
        mypy.program(&if names_targets { String::new() } else { project.source_folder() })
    });
    let check = Check::new("mypy", joined(["mypy", &targets.text]), comment);
    let reads =
        usual_files_unless(setting("files").unwrap_or_default().iter().any(is_other), TYPED_FILES);
    Some(mypy.finish(Check { env: project.bytecode_variables(), ..check }, None, reads, targets))
}

/// pre-commit names every Python file that the hook selects. mypy finds the same in their folders.
fn mypy_as_hook(mypy: &Linter, call: &Invocation) -> Option<Targets> {
    let hook: &Hook = call.hook.as_ref()?;
    let (_, given) = mypy
        .usage
        .understood()
        .find(|(other, given)| other.hook == call.hook && given.paths.is_empty())?;
    let mut words = given.flags.clone();
    if !hook.has_arguments && hook.entry.is_empty() {
        words.push("--ignore-missing-imports --scripts-are-modules".into());
    }
    let folder = mypy.project.folder;
    let mut paths = Vec::new();
    for pattern in hook.patterns(&[".py"])?.iter().filter(|pattern| !pattern.starts_with('!')) {
        // `^src` also selects `src2`, which hardly exists.
        let path = pattern
            .trim_end_matches("*.py")
            .trim_end_matches("**/")
            .trim_end_matches('/')
            .trim_end_matches('*');
        if path.contains('*') {
            return None;
        }
        paths.extend(
            Some(if path.is_empty() { "." } else { path })
                .filter(|path| folder.has(path))
                .map(quoted),
        );
    }
    paths.sort();
    paths.dedup();
    let made = ["build", "dist", "venv", "env"]
        .into_iter()
        .filter(|name| folder.ignores(&format!("{name}/")));
    let made = Some(made.collect::<Vec<_>>().join("|"))
        .filter(|names| !names.is_empty() && paths == ["."]);
    let excluded = hook.excludes.iter().cloned().chain(made.map(|names| format!("^({names})/")));
    words.extend(excluded.map(|regex| format!("--exclude {}", quoted(regex.trim()))));
    let claims = mypy.usage.claims(|other, _| other.hook == call.hook);
    let text = ToolArguments { flags: words, paths }.text();
    Some(Targets { text, each: None, claims, selection: WhenSelected::Usually })
}

fn pyright(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &[
            "--warnings",
            "--ignoreexternal",
            "--verifytypes=",
            "--pythonversion=",
            "--project=",
            "-p=",
            "--level=",
        ],
        dropped: &["--verbose", "--stats"],
    };
    let why = |linter: &Linter, files| {
        project.configured(linter.tool, files, &[]).or_else(|| linter.used())
    };
    let based = Linter::new(project, "basedpyright", &FLAGS);
    let (comment, pyright) = if let Some(comment) = why(&based, &[]) {
        (comment, based)
    } else {
        let plain = Linter::new(project, "pyright", &FLAGS);
        (why(&plain, &["pyrightconfig.json"])?, plain)
    };
    // `--verifytypes` is another check altogether, to be taken only if the project runs no plain
    // one.
    let is_plain = |given: &ToolArguments| {
        given.flags.is_empty() && given.paths.iter().all(|path| path == ".")
    };
    let mut targets = pyright.program("");
    if pyright.usage.understood().any(|(_, given)| is_plain(given)) {
        targets.text.clear();
        targets.claims = pyright.usage.claims(|_, given| is_plain(given));
    }
    let check = Check::new(pyright.tool, joined([pyright.tool, &targets.text]), comment);
    Some(pyright.finish(check, None, Reads::files(TYPED_FILES), targets))
}

fn ty(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &["--error-on-warning", "--python-version=", "--exclude="],
        dropped: &["--output-format="],
    };
    only_as_called(&Linter::new(project, "ty check", &FLAGS))
}

fn pylint(project: &Project) -> Option<Check> {
    const FLAGS: Flags = Flags {
        kept: &[
            "--rcfile=",
            "--disable=",
            "-d=",
            "--enable=",
            "-E",
            "--errors-only",
            "--fail-under=",
            "--recursive=",
            "--ignore=",
        ],
        dropped: &["--jobs=", "-j=", "-rn", "-sn", "--output-format="],
    };
    let pylint = Linter::new(project, "pylint", &FLAGS);
    only_as_called(&pylint).filter(|_| !pylint.usage.merged().paths.is_empty())
}

/// A tool that is run only in a way in which the project itself runs it.
fn only_as_called(linter: &Linter) -> Option<Check> {
    let comment = linter.usage.understood().next().and(linter.called())?;
    let (targets, env) = (linter.program(""), linter.project.bytecode_variables());
    let check =
        Check { env, ..Check::new(linter.tool, joined([linter.command, &targets.text]), comment) };
    Some(linter.finish(check, None, Reads::files(TYPED_FILES), targets))
}

//! Python's test runners: pytest, Django's and unittest.

use super::environment;
use super::project::{Project, list_at, pyproject};
use crate::detect::{
    Check, Flags, Folder, Invocation, ToolArguments, Trigger, Usage, below, joined, quoted,
};
use crate::ecosystem::python::ini;

const SETTINGS_VARIABLE: &str = "DJANGO_SETTINGS_MODULE";
const PYTEST_FILES: &[&str] = &["pytest.ini", ".pytest.ini", "pytest.toml", ".pytest.toml"];
const PYTEST_SECTIONS: &[(&str, &str)] =
    &[("tox.ini", "pytest"), ("setup.cfg", "tool:pytest"), ("pytest.ini", "pytest")];
#[rustfmt::skip]
const PYTEST_FLAGS: Flags = Flags {
    kept: &["--doctest-modules", "--doctest-glob=", "--strict-markers", "--strict-config", "-m=", "-k=", "--ignore=", "--ignore-glob=",
        "--deselect=", "-W=", "-Werror", "--import-mode=", "-c=", "--ds=", "--benchmark-skip", "--benchmark-disable", "--pyargs="],
    dropped: &["-q", "-v", "-vv", "-vvv", "--verbose", "-x", "-s", "-l", "-ra", "-rs", "-rA", "-rxXs", "-r=", "-sv", "-vs", "-xvs", "--tb=",
        "--color=", "--capture=", "--showlocals", "--durations=", "--maxfail=", "--basetemp=", "--junitxml=", "--junit-xml=", "-n=",
        "-nauto", "--numprocesses=", "--dist=", "--timeout=", "--cov=", "--cov-report=", "--cov-branch", "--cov-append", "--cov-config=",
        "--cov-context=", "--no-cov", "--no-cov-on-fail", "--disable-warnings", "--log-level=", "--ff", "--failed-first", "--nf", "--new-first"],
};
/// Test files in these are no part of the suite, but a bare `pytest` runs them.
const SIDE_FOLDERS: &[&str] = &["bench", "benchmark", "benchmarks", "examples"];
/// With these a call runs only some of the tests.
const NARROWING_FLAGS: &[&str] = &["-m", "-k", "--ignore", "--deselect"];

pub fn checks(project: &Project) -> Vec<Check> {
    let usage = |command, flags| project.usage(command, flags);
    let (pytest_usage, django_usage) =
        (usage("pytest", &PYTEST_FLAGS), usage("manage.py test", &Flags::NONE));
    let unittest =
        as_called("unittest", "python3 -m unittest", &usage("unittest", &Flags::NONE), project);
    let has_django = project.folder.has("manage.py");
    let has_other_runner = has_django || unittest.is_some();
    let mut checks = Vec::from_iter(pytest(project, &pytest_usage, has_other_runner));
    // pytest runs Django's and unittest's tests too, so beside it they are run only if CI does so.
    let is_needed = |usage: &Usage| {
        checks.is_empty() || usage.invocations().any(|call| call.trigger == Trigger::Ci)
    };
    let django = (has_django && is_needed(&django_usage)).then(|| django(project, &django_usage));
    let unittest = unittest.filter(|_| is_needed(&usage("unittest", &Flags::NONE)));
    checks.extend(django.into_iter().chain(unittest));
    checks
}

fn finish(name: &str, cmd: String, why: &str, usage: &Usage, project: &Project) -> Check {
    let mut env = project.bytecode_variables();
    let mut modules = usage.invocations().filter_map(|call| call.variables.get(SETTINGS_VARIABLE));
    env.extend(
        modules
            .find(|module| !module.contains('$'))
            .map(|module| (SETTINGS_VARIABLE, module.clone())),
    );
    let comment = format!("{why} A test may read any file.");
    let mut check = Check { env, runs_tests: true, ..Check::new(name, cmd, comment) };
    environment::enter(&mut check, name, usage, project);
    check
}

fn django(project: &Project, usage: &Usage) -> Check {
    let (name, cmd) = ("django-test", "python3 manage.py test");
    as_called(name, cmd, usage, project).unwrap_or_else(|| {
        let check =
            finish(name, cmd.into(), "manage.py makes this a Django project.", usage, project);
        Check { claims: usage.claims(|_, _| false), ..check }
    })
}

/// No argument of these runners makes them write a file, so the project's first call is taken
/// whole.
fn as_called(name: &str, cmd: &str, usage: &Usage, project: &Project) -> Option<Check> {
    let arguments = |call: &Invocation| {
        let words = call.after("manage.py test").unwrap_or(call.arguments());
        let is_usable = call.folder == project.folder.relative
            && !words.iter().any(|word| word.contains(['$', '{', '\0']));
        let words = words
            .iter()
            .filter(|word| !["-v", "--verbose"].contains(&word.as_str()) || name != "unittest");
        is_usable.then(|| words.map(|word| quoted(word)).collect::<Vec<_>>().join(" "))
    };
    let (call, own) = usage.invocations().find_map(|call| Some((call, arguments(call)?)))?;
    let mut check = finish(
        name,
        joined([cmd, &own]),
        &format!("{} runs the tests this way.", call.source),
        usage,
        project,
    );
    for call in &usage.calls {
        let is_same = arguments(&call.node.invocation).as_ref() == Some(&own);
        check.claims.add(call.node, is_same);
    }
    Some(check)
}

fn pytest(project: &Project, usage: &Usage, has_other_runner: bool) -> Option<Check> {
    let configured = project.configured("pytest", PYTEST_FILES, PYTEST_SECTIONS);
    let is_configured = configured.is_some();
    let called = || {
        Some(format!(
            "{} runs `pytest`.",
            usage.invocations().next().filter(|_| project.is_declared)?.source
        ))
    };
    let why = configured
        .or_else(|| project.required("pytest").or_else(|| project.required("pytest-django")))
        .or_else(called)
        .or_else(|| {
            (!has_other_runner && project.has_test_files())
                .then(|| "The project has test files.".into())
        })?;
    let mut launchers =
        usage.calls.iter().filter_map(|call| project.invocations.chain(call.node.parent).next());
    let is_run_as_module =
        launchers.any(|node| node.invocation.words.windows(2).any(|pair| pair == ["-m", "pytest"]));
    // Code that is never installed has to be found some other way.
    let is_installable =
        project.setting("build-system").is_some() || project.folder.has("setup.py");
    let runner = if is_run_as_module {
        "python3 -m pytest"
    } else if is_configured || is_installable {
        "pytest"
    } else if project.folder.has_folder("src") {
        "pytest -o 'pythonpath=. src'"
    } else {
        "pytest -o pythonpath=."
    };
    let collected = test_paths(project.folder);
    let arguments = pytest_arguments(usage, &collected, project);
    let collects = |path: &String| {
        let path = path.trim_start_matches("./");
        let is_test =
            project.folder.has_folder(path) || path.contains("test_") || path.ends_with("_test.py");
        is_test
            && (collected.is_empty()
                || collected.iter().any(|folder| below(path, folder).is_some()))
    };
    let claims = usage.claims(|_, given| {
        let has_paths = !arguments.paths.is_empty() || given.paths.iter().all(collects);
        has_paths && given.has_flags(&arguments.flags)
    });
    Some(Check {
        claims,
        ..finish("pytest", joined([runner, &arguments.text()]), &why, usage, project)
    })
}

/// The flags of the call that runs the most tests. Paths are taken only from CI, and only if all
/// its calls name some that a bare `pytest` would not choose: one job of several may run a part of
/// the tests.
fn pytest_arguments(usage: &Usage, collected: &[String], project: &Project) -> ToolArguments {
    let narrows = |flag: &String| {
        NARROWING_FLAGS.contains(&flag.split([' ', '=']).next().unwrap_or_default())
    };
    let is_narrowed = |given: &ToolArguments| given.flags.iter().any(narrows);
    let calls = || {
        usage
            .authoritative()
            .filter(|(call, given)| call.trigger == Trigger::Ci || !is_narrowed(given))
    };
    let widest = calls()
        .map(|(_, given)| given)
        .min_by_key(|given| (is_narrowed(given), given.flags.is_empty()));
    let flags = widest.map(|given| given.flags.clone()).unwrap_or_default();
    let in_ci: Vec<&ToolArguments> =
        calls().filter(|(call, _)| call.trigger == Trigger::Ci).map(|(_, given)| given).collect();
    let mut paths: Vec<String> = in_ci
        .iter()
        .flat_map(|given| &given.paths)
        .map(|path| path.trim_start_matches("./").into())
        .collect();
    paths.sort();
    paths.dedup();
    let has_others = || {
        SIDE_FOLDERS
            .iter()
            .any(|side| project.folder.has_folder(side) && project.has_test_files_in(side))
    };
    let is_usual = match collected {
        [] if paths.is_empty() || paths.iter().any(|path| path == ".") => true,
        [] => paths.iter().all(|path| path == "tests" || path == "test") && !has_others(),
        _ => paths.iter().all(|path| collected.contains(path)),
    };
    if is_usual || in_ci.iter().any(|given| given.paths.is_empty()) {
        paths.clear();
    }
    ToolArguments { flags, paths }
}

/// The `testpaths` of the project in `folder`.
pub fn test_paths(folder: &Folder) -> Vec<String> {
    let in_ini = PYTEST_SECTIONS
        .iter()
        .find_map(|(file, section)| ini::list(&folder.text(file), section, "testpaths"));
    let in_table = |table| list_at(&pyproject(folder), &format!("{table}.testpaths"));
    let paths = in_ini
        .or_else(|| ["tool.pytest.ini_options", "tool.pytest"].into_iter().find_map(in_table));
    paths
        .iter()
        .flatten()
        .map(|path| path.trim_start_matches("./").trim_end_matches('/').to_owned())
        .collect()
}

//! The checks of a makefile or a justfile.

mod rules;

use std::rc::Rc;

use self::rules::Rules;
use crate::config::TaskId;
use crate::detect::{
    Check, Claims, Expansion, Folder, Invocation, Language, Node, ProjectInvocations, Trigger,
    is_check_name, is_formatter_name,
};
use crate::shell::arguments::{flag_values, has_any, operands};

const RUNNERS: [(&str, &[&str]); 2] = [
    ("make", &["GNUmakefile", "makefile", "Makefile"]),
    ("just", &["justfile", "Justfile", ".justfile"]),
];
const TARGETS: [&str; 3] = ["lint", "test", "check"];
const VALUED_FLAGS: &[&str] = &["-C", "--directory", "-f", "--file", "--justfile"];
const WRITING_WORDS: &[&str] = &[
    "--fix",
    "--write",
    "-w",
    "-i",
    "--in-place",
    "--watch",
    "install",
    "sudo",
    "docker",
    "docker-compose",
];

/// The file that `runner` reads in `folder`, and its rules. One that git ignores was generated.
fn rules(runner: &str, folder: &Folder) -> Option<(&'static str, Rc<Rules>)> {
    let (_, files) = RUNNERS.iter().find(|(name, _)| *name == runner)?;
    let file = folder.first_of(files).filter(|file| !folder.ignores(file))?;
    Some((file, folder.parsed(file, |text| Rules::parse(text, runner == "just"))))
}

/// The recipes that `words` name, each with the words after it that its parameters take.
fn recipe_calls<'a>(mut words: &'a [String], rules: &Rules) -> Vec<(&'a str, &'a [String])> {
    let mut calls = Vec::new();
    while let Some((recipe, rest)) = words.split_first() {
        let given;
        (given, words) = rest.split_at(rules.argument_count(recipe, rest.len()));
        calls.push((recipe.as_str(), given));
    }
    calls
}

pub const MAKE: Language =
    Language { name: "make, just", expand, entry_points, fallback_checks, ..Language::BASE };

fn expand(invocation: &Invocation, folder: &Folder) -> Option<Expansion> {
    let (runner, arguments) = (invocation.program(), invocation.arguments());
    RUNNERS.iter().find(|(name, _)| *name == runner)?;
    // A number is the value that `-j` may have.
    let is_goal = |word: &&str| !word.contains('=') && word.parse::<u32>().is_err();
    let goals: Vec<&str> = operands(arguments, VALUED_FLAGS).filter(is_goal).collect();
    if let Some(path) = flag_values(arguments, &["-C", "--directory"]).next() {
        let mut inside = invocation.with_words(&[&[runner], &goals[..]].concat());
        inside.change_folder(path);
        return Some(Expansion::Runs(vec![inside]));
    }
    let Some((_, rules)) = rules(runner, folder).filter(|_| !has_any(arguments, VALUED_FLAGS))
    else {
        return Some(Expansion::Unreadable);
    };
    let calls: Vec<(&str, &[String])> =
        match arguments.iter().position(|word| goals.first() == Some(&word.as_str())) {
            Some(start) if runner == "just" => recipe_calls(&arguments[start..], &rules),
            _ => goals.into_iter().map(|goal| (goal, &[][..])).collect(),
        };
    let run = |goal: &str, given: &[String]| {
        invocation.with_words(&[&[runner.into(), goal.into()], given].concat())
    };
    Some(match calls.as_slice() {
        [] => rules
            .default_name()
            .map_or(Expansion::Unreadable, |goal| Expansion::Runs(vec![run(goal, &[])])),
        [(goal, _)] if !rules.has(goal) => Expansion::Unreadable,
        [(goal, given)] => {
            let own = rules
                .scripts(goal, given)
                .into_iter()
                .flat_map(|script| invocation.script(&script, &[]));
            Expansion::Runs(
                rules.prerequisites(goal).iter().map(|name| run(name, &[])).chain(own).collect(),
            )
        }
        _ => Expansion::Runs(calls.into_iter().map(|(goal, given)| run(goal, given)).collect()),
    })
}

fn entry_points(folder: &Folder) -> Vec<Invocation> {
    let mut found = Vec::new();
    for (runner, _) in RUNNERS {
        let Some((file, rules)) = rules(runner, folder) else { continue };
        let is_offered = |name: &&str| is_check_name(name) && !name.contains(['$', '%', '/', '.']);
        let names = rules.all.iter().map(|rule| rule.name.as_str()).filter(is_offered);
        found.extend(names.map(|name| Invocation::by_hand(folder, file, &[runner, name])));
    }
    found
}

fn fallback_checks(
    folder: &Folder,
    invocations: &ProjectInvocations,
    found: &[&Check],
) -> Vec<Check> {
    let mut checks: Vec<Check> = Vec::new();
    // Where no language gives a check, CI's own targets are all there is to go by.
    let calls = invocations.nodes().iter().map(|node| &node.invocation);
    let in_ci = calls.filter(|call| found.is_empty() && call.trigger == Trigger::Ci);
    let of_ci = in_ci.filter_map(|call| call.arguments().first()).map(String::as_str);
    let of_ci = of_ci.filter(|name| {
        is_check_name(name) && !is_formatter_name(name) && TaskId::new(name).is_some()
    });
    let targets: Vec<&str> = TARGETS.into_iter().chain(of_ci).collect();
    for (target, (runner, _)) in
        targets.iter().flat_map(|target| RUNNERS.map(|runner| (target, runner)))
    {
        let Some((file, _)) = rules(runner, folder).filter(|(_, rules)| rules.has(target)) else {
            continue;
        };
        let is_call = |node: &&Node| {
            node.invocation.folder == folder.relative && node.invocation.words == [runner, target]
        };
        let calls: Vec<&Node> = invocations.nodes().iter().filter(is_call).collect();
        let Some(first) = calls.first() else { continue };
        let others = || found.iter().copied().chain(&checks);
        let overlaps =
            others().any(|check| check.claims.all().any(|index| first.subtree().contains(&index)));
        let runs_tests = *target != "lint";
        let has_rival = others().any(|check| check.runs_tests == runs_tests)
            && first.invocation.trigger != Trigger::Ci;
        let mut words =
            invocations.nodes()[first.subtree()].iter().flat_map(|node| &node.invocation.words);
        let changes_things = words.any(|word| WRITING_WORDS.contains(&word.as_str()));
        if overlaps
            || changes_things
            || first.subtree().len() == 1
            || (has_rival && !found.is_empty())
        {
            continue;
        }
        let is_taken = others().any(|check| check.name == *target);
        let name = if is_taken { format!("{runner}-{target}") } else { (*target).to_owned() };
        let check = Check::new(
            &name,
            format!("{runner} {target}"),
            format!("The `{target}` target of {file}."),
        );
        let claims =
            Claims { exact: calls.iter().map(|call| call.index).collect(), similar: Vec::new() };
        checks.push(Check { runs_tests, claims, ..check });
    }
    checks
}

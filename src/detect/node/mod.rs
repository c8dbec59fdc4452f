//! Node's checks: the scripts of `package.json`, run by the project's package manager.

mod fan_out;
mod members;
mod package;
mod runners;
mod script;
mod turbo;
mod workspace;

use self::package::{KINDS, Package, ScriptCheck};
use self::script::ProgramCall;
use self::workspace::NodeWorkspace;
use crate::base::Result;
use crate::config::NotChecked;
use crate::detect::{
    Check, Findings, Folder, Language, Node, ProjectInvocations, Reads, Trigger, WhenSelected,
};
use crate::ecosystem::Tool;
use crate::ecosystem::node::tools::is_manager;

const INCLUDED: &str = "other tasks include it";

pub const NODE: Language = Language {
    name: "Node",
    manifests: &["package.json"],
    is_workspace,
    members: members::read,
    expand: runners::expand,
    entry_points: runners::entry_points,
    checks,
    ..Language::BASE
};

fn is_workspace(folder: &Folder) -> bool {
    folder.has("pnpm-workspace.yaml") || folder.text("package.json").contains("\"workspaces\"")
}

fn checks(folder: &Folder, invocations: &ProjectInvocations) -> Result<Findings> {
    let Some(manifest) = folder.manifest("package.json", package::parse_manifest)? else {
        return Ok(Findings::default());
    };
    let package = Package::new(folder, &manifest, invocations);
    let (mut own, mut not_checked, mut explained) = (Vec::new(), Vec::new(), Vec::new());
    let mut workspace = match (folder.is_root() && is_workspace(folder))
        .then(|| NodeWorkspace::of(&package))
    {
        Some(Err(reason)) => {
            not_checked
                .push(NotChecked { name: "the scripts of the workspace's members".into(), reason });
            None
        }
        other => other.and_then(Result::ok),
    };
    for kind in KINDS {
        let script = package.script_for(kind);
        let is_replaced = workspace.as_mut().is_some_and(|workspace| workspace.add(kind, script));
        match script.filter(|_| !is_replaced).map(|script| package.check(kind, script)) {
            Some(Ok(check)) => own.push(check),
            Some(Err((why, commands))) => {
                not_checked.push(why);
                explained.extend(commands);
            }
            None => {}
        }
    }
    let has_own_order = workspace.as_ref().is_some_and(NodeWorkspace::has_own_order);
    let mut findings = workspace.map(NodeWorkspace::into_findings).unwrap_or_default();
    for node in package.commands() {
        let found: Vec<&Check> =
            own.iter().map(|script: &ScriptCheck| &script.check).chain(&findings.checks).collect();
        let check = package.check_from_ci(node, &found);
        own.extend(check);
    }
    imply_repeats(&mut own, &mut findings.checks, invocations);
    findings.checks.splice(0..0, own.into_iter().map(|script| script.check));
    order_after_build(&mut findings.checks, has_own_order, invocations);
    findings.not_checked.extend(not_checked);
    findings.explained = explained;
    if !folder.ignores("node_modules/") {
        // Some projects commit their packages, and edit them.
        findings.caches.push("node_modules/{.cache,.tmp,.vite,.vite-temp}");
    }
    Ok(findings)
}

/// What a package script starts is for its package manager to install, known to us or not.
pub fn install_hint(program: &str, others: &[&str]) -> Option<String> {
    let manager = others.iter().find(|other| is_manager(other))?;
    Tool::named(program)
        .is_none_or(|tool| tool.install == "npm install")
        .then(|| format!("{manager} install"))
}

/// Leaves out of a bare run each check whose programs others run anyway.
fn imply_repeats(
    checks: &mut [ScriptCheck],
    tables: &mut [Check],
    invocations: &ProjectInvocations,
) {
    for position in (0..checks.len()).rev() {
        let own = &checks[position];
        let is_running = |other: &&ScriptCheck| {
            other.check.selection == WhenSelected::Usually && other.check.name != own.check.name
        };
        let is_run = |call: &ProgramCall| {
            checks.iter().filter(is_running).any(|other| other.calls.contains(call))
        };
        // The members' tables stand for the commands that run a script in each of them.
        let is_in_table = |call: &ProgramCall| {
            let mut claimed = tables
                .iter()
                .flat_map(|table| &table.claims.exact)
                .map(|&index| &invocations.nodes()[index]);
            claimed.any(|node| ProgramCall::new(&node.invocation.words).as_ref() == Some(call))
        };
        if !own.calls.is_empty() && own.calls.iter().all(|call| is_run(call) || is_in_table(call)) {
            checks[position].check.selection = WhenSelected::Implied;
            checks[position].check.description = Some(INCLUDED);
        }
    }
    let running = || checks.iter().filter(|own| own.check.selection == WhenSelected::Usually);
    for table in tables {
        let is_run =
            |outer: &Node| running().any(|own| own.check.claims.exact.contains(&outer.index));
        let is_inside = |index: &usize| invocations.chain(Some(*index)).skip(1).any(is_run);
        if table.claims.exact.iter().any(is_inside) {
            (table.selection, table.description) = (WhenSelected::Implied, Some(INCLUDED));
        }
    }
}

/// Code may import what the build writes. CI shows which checks need that; without it, tests are
/// taken to.
fn order_after_build(checks: &mut [Check], has_own_order: bool, invocations: &ProjectInvocations) {
    let in_ci = |check: &Check| -> Vec<(usize, usize)> {
        let nodes = check.claims.all().map(|index| &invocations.nodes()[index]);
        let nodes = nodes.filter(|node| node.invocation.trigger == Trigger::Ci);
        nodes.map(|node| (node.invocation.job, node.index)).collect()
    };
    let Some(build) = checks
        .iter()
        .find(|check| check.name == "build" && check.selection == WhenSelected::Usually)
    else {
        return;
    };
    let (builds, is_by_member) = (in_ci(build), matches!(build.reads, Reads::Members(_)));
    let build_needs = build.deps.clone();
    for check in checks
        .iter_mut()
        .filter(|check| check.name != "build" && !build_needs.contains(&check.name))
    {
        let (runs, is_table) = (in_ci(check), matches!(check.reads, Reads::Members(_)));
        let follows_build = |(job, index): &(usize, usize)| {
            builds.iter().any(|build| build.0 == *job && build.1 < *index)
        };
        let is_needed = if runs.is_empty() {
            check.runs_tests || (is_table && check.name == "typecheck")
        } else {
            runs.iter().any(follows_build)
        };
        if !is_needed || (is_table && has_own_order) {
            continue;
        }
        if is_table && is_by_member {
            check.deps.push("^build".into());
        }
        if check.runs_tests || !(is_table && is_by_member) {
            check.deps.push("build".into());
        }
    }
}

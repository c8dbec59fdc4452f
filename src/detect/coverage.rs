//! Which checks a bare run selects, and which of the project's own it leaves unchecked.

use std::collections::BTreeSet;

use super::{Check, HOOK_PREFIX, Node, ProjectInvocations, Trigger, UNKNOWN, WhenSelected};
use crate::base::text::one_line;
use crate::config::NotChecked;

/// How many characters of a command name it.
const LONGEST_NAME: usize = 60;
const SMALLEST_GROUP: usize = 3;

/// Why a bare run leaves `check` out, if it does and something is missed by that.
pub fn why_not_selected(
    check: &Check,
    invocations: &ProjectInvocations,
    is_ci_understood: bool,
) -> Option<String> {
    let is_enforced = check
        .claims
        .all()
        .any(|index| invocations.nodes()[index].invocation.trigger != Trigger::ByHand);
    match &check.selection {
        WhenSelected::Usually if is_ci_understood && !is_enforced => {
            Some("the project's CI does not run it".into())
        }
        WhenSelected::IfInCi(reason) if !is_enforced => Some(reason.clone()),
        WhenSelected::Never(reason) => Some(reason.clone()),
        _ => None,
    }
}

/// The project's commands that look like checks, and that none of `checks` stands for.
/// Those in `explained` are named already.
pub fn unclaimed(
    invocations: &ProjectInvocations,
    checks: &[&Check],
    explained: &[usize],
) -> Vec<NotChecked> {
    let nodes = invocations.nodes();
    let mut is_covered = vec![false; nodes.len()];
    for &index in checks.iter().flat_map(|check| &check.claims.exact).chain(explained) {
        is_covered[nodes[index].subtree()].fill(true);
    }
    let identity = |node: &Node| (node.invocation.folder.clone(), node.invocation.words.clone());
    let mut seen: BTreeSet<_> = nodes
        .iter()
        .filter(|node| is_covered[node.index] && node.is_program())
        .map(identity)
        .collect();
    // What only runs by hand is often another way to call a tool, such as with a coverage report.
    for &index in checks.iter().flat_map(|check| &check.claims.similar) {
        if nodes[index].invocation.trigger != Trigger::Ci {
            is_covered[nodes[index].subtree()].fill(true);
        }
    }
    let (mut found, mut hooks): (Vec<NotChecked>, Vec<&str>) = Default::default();
    for node in nodes.iter().filter(|node| node.looks_like_check && !is_covered[node.index]) {
        if let Some(hook) = &node.invocation.hook {
            if !hooks.contains(&hook.id.as_str()) {
                hooks.push(&hook.id);
            }
        } else if seen.insert(identity(node)) {
            let named = outermost_uncovered(node, invocations, &is_covered);
            let (name, source) = (name_of(named), &named.invocation.source);
            let verb = if node.invocation.trigger == Trigger::Ci { "runs it" } else { "has it" };
            if found.iter().all(|other| other.name != name) {
                found.push(NotChecked {
                    name,
                    reason: format!("{source} {verb}, and no task does the same"),
                });
            }
        }
    }
    let mut found = grouped(found);
    if !hooks.is_empty() {
        let name = format!("pre-commit hooks ({})", one_line(&hooks.join(", ")));
        found.push(NotChecked {
            name,
            reason: "no task does the same; `pre-commit run --all-files` runs them".into(),
        });
    }
    found
}

/// Joins the calls that begin alike, as those of a CI matrix do, so that the line under a verdict
/// stays short.
fn grouped(all: Vec<NotChecked>) -> Vec<NotChecked> {
    let command = |gap: &NotChecked| {
        gap.name.split(' ').take_while(|word| !word.starts_with("--")).collect::<Vec<_>>().join(" ")
    };
    let mut groups: Vec<Vec<NotChecked>> = Vec::new();
    for entry in all {
        match groups.iter_mut().find(|group| command(&group[0]) == command(&entry)) {
            Some(group) => group.push(entry),
            None => groups.push(vec![entry]),
        }
    }
    let join = |group: Vec<NotChecked>| {
        if group.len() < SMALLEST_GROUP {
            return group;
        }
        let names: Vec<&str> = group.iter().map(|gap| gap.name.as_str()).collect();
        let reason = format!("{}: {}", group[0].reason, names.join("; "));
        vec![NotChecked {
            name: format!("{} in {} more ways", command(&group[0]), group.len()),
            reason,
        }]
    };
    groups.into_iter().flat_map(join).collect()
}

/// The command by which the project knows `node`: `make docs`, and not the programs in that target.
fn outermost_uncovered<'a>(
    node: &'a Node,
    invocations: &'a ProjectInvocations,
    is_covered: &[bool],
) -> &'a Node {
    let is_wholly_uncovered = |outer: &&Node| {
        invocations
            .programs_of(outer)
            .all(|program| !is_covered[program.index] && program.invocation.hook.is_none())
    };
    // A launcher, whose words end in those of its command, adds nothing to the name.
    let mut named = node;
    for outer in invocations.chain(node.parent).take_while(is_wholly_uncovered) {
        let inner = &invocations.nodes()[outer.index + 1].invocation.words;
        if !outer.invocation.words.ends_with(inner) {
            named = outer;
        }
    }
    named
}

fn name_of(node: &Node) -> String {
    let text =
        one_line(&node.invocation.words.join(" ").replace(UNKNOWN, "...").replace(HOOK_PREFIX, ""));
    let mut name: String = text.chars().take(LONGEST_NAME).collect();
    if name.len() < text.len() {
        name += "...";
    }
    if node.invocation.folder.is_empty() {
        name
    } else {
        format!("{name} (in {})", one_line(&node.invocation.folder))
    }
}

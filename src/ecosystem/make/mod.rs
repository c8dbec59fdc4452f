//! make, and just. The makefile's grammar is in `shell`.

use super::programs::{command_among, walk};
use super::{Call, Ecosystem, Facts, ProgramFinder, Tool};
use crate::base::RelPath;
use crate::shell::ShellState;
use crate::shell::arguments::flag_values;
use crate::shell::makefile::Request;

/// make and its makefiles.
pub struct Make;

impl super::ObservationSupport for Make {}

impl Ecosystem for Make {
    fn facts(&self) -> &'static Facts {
        &Facts { name: "make", tools: TOOLS, ..Facts::BASE }
    }

    fn follow(&self, call: &Call, finder: &mut ProgramFinder, state: &mut ShellState) -> bool {
        if !matches!(call.name, "make" | "gmake") {
            return false;
        }
        flag_values(call.arguments, &["-C", "--directory"])
            .for_each(|folder| state.change_folder(Some(folder)));
        finder.needs_its_folder("make", state);
        let named = flag_values(call.arguments, &["-f", "--file", "--makefile"]);
        for name in named.chain(["GNUmakefile", "makefile", "Makefile"]) {
            if let Some(file) = finder.in_repository(name, state) {
                follow_makefile(file, &Request::of(call.arguments), finder, state);
            }
        }
        true
    }
}

fn follow_makefile(
    file: RelPath,
    request: &Request,
    finder: &mut ProgramFinder,
    state: &ShellState,
) {
    // No goal has `=` in its name, so these two marks cannot be taken for one.
    let (read, read_whole) = ("=read", "=whole");
    let visit = |goal: &str| (state.environment.cwd.clone(), format!("{file}: {goal}"));
    let has = |goal: &str| finder.visited.contains(&visit(goal));
    if !state.is_direct
        && has(read)
        && (state.in_unused_rule || has(read_whole) || request.goals().all(has))
    {
        // Reading it again for each set of values would not end for `$(MAKE) A="$(A) more"`.
        return request
            .values()
            .for_each(|value| command_among(&[value.to_owned()], finder, state));
    }
    let path = file.under(finder.disk.root());
    let text =
        finder.disk.content(&path).and_then(|content| finder.disk.read(&path, content.digest));
    let commands = request.commands(&text.unwrap_or_default());
    let is_new = finder.visited.insert(visit(read));
    if !state.in_unused_rule {
        finder.visited.extend(commands.goals.iter().map(|goal| visit(goal)));
        finder.visited.extend((!commands.has_unused_rules).then(|| visit(read_whole)));
    }
    walk(&commands.for_goals, finder, &mut state.indirect());
    if is_new {
        walk(&commands.others, finder, &mut state.for_unused_rule());
    }
    finder.found.files.insert(file);
}

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool { names: &["make", "gmake"], looks_above_repository: false, install: "install make", version: &[],
        config: &["GNUmakefile", "makefile", "Makefile", "*.mk"], config_flags: &["-f", "--file", "--makefile"],
        variables: &["MAKEFILES", "GNUMAKEFLAGS", "MAKEFLAGS", "CC", "CXX", "CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"], ..Tool::BASE },
    Tool { names: &["just"], install: "install just", config: &["justfile", "Justfile", ".justfile", "*.just"], config_flags: &["-f", "--justfile"], ..Tool::BASE },
];

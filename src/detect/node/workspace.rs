//! The checks that run in each member of a workspace.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::NODE;
use super::fan_out::FanOut;
use super::package::{self, BUILD_FOLDERS, CheckKind, Package};
use super::runners::script_called;
use super::turbo::Turbo;
use crate::config::{Member, Members, NotChecked, TaskId};
use crate::detect::members;
use crate::detect::{Check, Claims, Findings, Node, Reads, Trigger, WhenSelected};

/// How many members are asked whether git ignores a build's folder.
const SAMPLED_MEMBERS: usize = 8;

/// The workspace around the root's package.
pub struct NodeWorkspace<'a> {
    package: &'a Package<'a>,
    pub members: Arc<Members>,
    /// The positions of Node's members.
    own: Vec<usize>,
    turbo: Option<Turbo>,
    /// The project's commands that run scripts in the members.
    fan_outs: Vec<(&'a Node, FanOut)>,
    tables: Vec<MemberTasks>,
    not_checked: Vec<NotChecked>,
}

/// One script, as a task in each of several members.
struct MemberTasks {
    name: String,
    script: String,
    fixes: &'static [&'static str],
    members: BTreeSet<usize>,
    selection: WhenSelected,
}

impl<'a> NodeWorkspace<'a> {
    /// The error says why its members cannot have tasks of their own.
    pub fn of(package: &'a Package<'a>) -> Result<Self, String> {
        let folder = package.folder;
        let members = members::read(&folder.absolute(), folder.sources(), &[])
            .map_err(|error| error.message)?;
        let is_own = |&position: &usize| {
            members.all[position].is_in_workspace && members.all[position].language == NODE.name
        };
        let own: Vec<usize> = (0..members.all.len()).filter(is_own).collect();
        members.check(own.iter().copied()).map_err(|error| error.message)?;
        let programs = package.commands().filter(|node| node.is_program());
        let fan_outs: Vec<_> =
            programs.filter_map(|node| Some((node, FanOut::of(&node.invocation.words)?))).collect();
        let turbo = Turbo::read(
            folder,
            fan_outs.iter().find_map(|(_, fan_out)| fan_out.turbo_file.as_deref()),
        );
        Ok(Self {
            package,
            members,
            own,
            turbo,
            fan_outs,
            tables: Vec::new(),
            not_checked: Vec::new(),
        })
    }

    fn member(&self, position: usize) -> &Member {
        &self.members.all[position]
    }

    fn having(&self, script: &str) -> impl Iterator<Item = usize> {
        self.own
            .iter()
            .copied()
            .filter(move |&position| package::has_script(&self.member(position).scripts, script))
    }

    /// The members in which `fan_out` runs `script`, if that is known.
    fn chosen_by(&self, fan_out: &FanOut, script: &str) -> Option<BTreeSet<usize>> {
        let mut chosen = BTreeSet::new();
        for position in self.having(script) {
            if fan_out.selects(self.member(position))? {
                chosen.insert(position);
            }
        }
        Some(chosen)
    }

    /// Adds the table for `kind`, given the top's own script of that kind. Returns whether it
    /// replaces that script.
    pub fn add(&mut self, kind: &CheckKind, own_script: Option<&str>) -> bool {
        let name = kind.names[0];
        if let Some(own_script) = own_script {
            let Some((run, _)) =
                self.package.runs_of(own_script).find(|(_, arguments)| arguments.is_empty())
            else {
                return false;
            };
            // A `pretest` that only builds is an order between tables.
            let builds = self
                .package
                .runs_of("build")
                .map(|(node, _)| node)
                .filter(|node| node.parent == Some(run.index));
            let build = builds.map(Node::subtree).next().unwrap_or_default();
            let is_inside =
                |node: &Node| run.subtree().contains(&node.index) && !build.contains(&node.index);
            if let Some((node, fan_out)) = self.fan_outs.iter().find(|(node, _)| is_inside(node)) {
                // Each command of the script only starts the next, as far as this one.
                let leading = self
                    .package
                    .invocations
                    .chain(Some(node.index))
                    .filter(|outer| outer.index >= run.index)
                    .count();
                let is_all = leading + build.len() == run.subtree().len();
                let is_irregular =
                    |script| self.turbo.as_ref().is_some_and(|turbo| turbo.is_irregular(script));
                let script = match fan_out.scripts.as_slice() {
                    [script] if is_all && fan_out.is_plain && !is_irregular(script) => {
                        script.clone()
                    }
                    _ => return false,
                };
                let chosen = self.chosen_by(fan_out, &script).unwrap_or_default();
                return self.add_table(name, &script, kind, chosen, WhenSelected::Usually);
            }
        }
        let mut covered = BTreeSet::new();
        for script in kind.names {
            let of_ci = self.fan_outs.iter().filter(|(node, fan_out)| {
                node.invocation.trigger == Trigger::Ci
                    && fan_out.scripts.iter().any(|name| name == script)
            });
            let of_ci: Option<Vec<_>> =
                of_ci.map(|(_, fan_out)| self.chosen_by(fan_out, script)).collect();
            let mut chosen: BTreeSet<usize> = of_ci.into_iter().flatten().flatten().collect();
            if chosen.is_empty() {
                chosen = self.having(script).collect();
            }
            chosen.retain(|&position| covered.insert(position));
            let is_taken = |name: &str| self.tables.iter().any(|table| table.name == name);
            if own_script.is_some() {
                let why = format!(
                    "the top has a `{name}` script of its own, which may not check the members"
                );
                self.add_table(
                    &format!("{script}-packages"),
                    script,
                    kind,
                    chosen,
                    WhenSelected::IfInCi(why),
                );
            } else {
                let name = if is_taken(name) { script } else { name };
                self.add_table(name, script, kind, chosen, WhenSelected::Usually);
            }
        }
        false
    }

    fn add_table(
        &mut self,
        name: &str,
        script: &str,
        kind: &CheckKind,
        mut members: BTreeSet<usize>,
        selection: WhenSelected,
    ) -> bool {
        let has_members = !members.is_empty();
        // Most members have the same script, and only one that names others needs the rest.
        let mut sound = BTreeSet::new();
        members.retain(|&position| {
            let member = &self.members.all[position];
            let text = &member.scripts[script];
            let is_involved = |other: &String| {
                other != script && (text.contains(other) || other.ends_with(script))
            };
            let stands_alone = !text.contains('*') && !member.scripts.keys().any(is_involved);
            if (stands_alone && sound.contains(text))
                || package::flaw(&member.scripts, script).is_none()
            {
                sound.insert(text);
                return true;
            }
            let name = format!("the `{script}` script of {}/package.json", member.folder);
            self.not_checked
                .push(NotChecked { name, reason: "it rewrites files or keeps watching".into() });
            false
        });
        if !members.is_empty() {
            self.tables.push(MemberTasks {
                name: name.into(),
                script: script.into(),
                fixes: kind.fixes,
                members,
                selection,
            });
        }
        has_members
    }

    /// The scripts that must run before `script`, with `^` for those of the member's dependencies.
    fn prerequisites(&self, script: &str) -> Vec<String> {
        match &self.turbo {
            Some(turbo) => turbo.dependencies(script),
            None if self
                .tables
                .iter()
                .any(|table| table.script == script && table.name == "build") =>
            {
                vec![format!("^{script}")]
            }
            None => Vec::new(),
        }
    }

    /// Adds the scripts that checks need first, in the members where they are needed.
    fn add_prerequisites(&mut self) {
        let checked: BTreeSet<usize> =
            self.tables.iter().flat_map(|table| table.members.clone()).collect();
        let needed = self.members.reached_from(checked);
        let mut scripts: Vec<String> =
            self.tables.iter().flat_map(|table| self.prerequisites(&table.script)).collect();
        let mut seen = BTreeSet::new();
        while let Some(script) = scripts.pop() {
            let script = script.trim_start_matches('^');
            if !seen.insert(script.to_owned()) || TaskId::new(script).is_none() {
                continue;
            }
            scripts.extend(self.prerequisites(script));
            let members: BTreeSet<usize> =
                self.having(script).filter(|position| needed.contains(position)).collect();
            match self.tables.iter_mut().find(|table| table.script == script) {
                Some(table) if table.name == "build" => table.members.extend(members),
                None if !members.is_empty() => {
                    // The name of a kind of check may be the top's own task.
                    let is_taken = package::KINDS.iter().any(|kind| kind.names[0] == script);
                    let (name, script) = (
                        format!("{script}{}", if is_taken { "-packages" } else { "" }),
                        script.to_owned(),
                    );
                    self.tables.push(MemberTasks {
                        name,
                        script,
                        fixes: &[],
                        members,
                        selection: WhenSelected::Implied,
                    });
                }
                _ => {}
            }
        }
    }

    fn outputs(&self, table: &MemberTasks) -> Vec<String> {
        let is_build = table.name == "build" || table.script == "build";
        let declared =
            self.turbo.as_ref().map(|turbo| turbo.outputs(&table.script)).unwrap_or_default();
        if !is_build {
            // Two tasks cannot own one file, and only what others need has to be restored.
            let of_build =
                self.turbo.as_ref().map(|turbo| turbo.outputs("build")).unwrap_or_default();
            let is_own = table.selection == WhenSelected::Implied
                && declared.iter().all(|output| !of_build.contains(output));
            return if is_own { declared } else { Vec::new() };
        } else if !declared.is_empty() {
            return declared;
        }
        let sample = || {
            table
                .members
                .iter()
                .take(SAMPLED_MEMBERS)
                .map(|&position| self.member(position).folder.to_string())
        };
        let is_ignored = |name: &&str| {
            sample().all(|folder| self.package.folder.ignores(&format!("{folder}/{name}/")))
        };
        package::output_patterns(BUILD_FOLDERS.iter().copied().filter(is_ignored), str::to_owned)
    }

    fn claims(&self, table: &MemberTasks) -> Claims {
        let mut claims = Claims::default();
        let is_covered = |fan_out: &FanOut, script: &String| {
            let chosen =
                self.chosen_by(fan_out, script).unwrap_or_else(|| self.having(script).collect());
            let tables = || self.tables.iter().filter(|table| table.script == *script);
            chosen.iter().all(|position| tables().any(|table| table.members.contains(position)))
        };
        for (node, fan_out) in
            self.fan_outs.iter().filter(|(_, fan_out)| fan_out.scripts.contains(&table.script))
        {
            let is_exact = fan_out.is_plain
                && fan_out.scripts.iter().all(|script| is_covered(fan_out, script));
            claims.add(node, is_exact);
        }
        for node in self
            .package
            .invocations
            .nodes()
            .iter()
            .filter(|node| !node.invocation.folder.is_empty())
        {
            let is_here = |&position: &usize| {
                self.member(position).folder.as_bytes() == node.invocation.folder.as_bytes()
            };
            let is_bare_run = script_called(&node.invocation) == Some((&table.script, Vec::new()));
            if is_bare_run && table.members.iter().any(is_here) {
                claims.exact.push(node.index);
            }
        }
        claims
    }

    fn check(&self, table: &MemberTasks) -> Check {
        let table_of = |script: &str| {
            self.tables.iter().find(|table| table.script == script).map(|table| table.name.as_str())
        };
        let dependency = |entry: &String| match entry.strip_prefix('^') {
            Some(script) => table_of(script).map(|name| format!("^{name}")),
            None => table_of(entry).filter(|name| *name != table.name).map(String::from),
        };
        let is_whole = table.members.len()
            == self.members.all.iter().filter(|member| member.is_in_workspace).count();
        let folders = table
            .members
            .iter()
            .filter(|_| !is_whole)
            .map(|&position| self.member(position).folder.to_string());
        let all_have = |script: &&str| {
            table
                .members
                .iter()
                .all(|&position| self.member(position).scripts.contains_key(*script))
        };
        let (cmd, runs_tests) = (self.package.run(&table.script), table.script.starts_with("test"));
        let comment =
            format!("The `{}` script, as a task of its own in each member.", table.script);
        Check {
            fix: table.fixes.iter().copied().find(all_have).map(|script| self.package.run(script)),
            reads: Reads::Members(folders.collect()),
            outputs: self.outputs(table),
            key_env: self
                .turbo
                .as_ref()
                .map(|turbo| turbo.variables(&table.script))
                .unwrap_or_default(),
            deps: self.prerequisites(&table.script).iter().filter_map(dependency).collect(),
            is_uncached: self.turbo.as_ref().is_some_and(|turbo| turbo.is_uncached(&table.script)),
            claims: self.claims(table),
            selection: table.selection.clone(),
            ..package::script_check(&table.name, cmd, comment, runs_tests)
        }
    }

    /// Whether the members' order comes from Turborepo's settings.
    pub fn has_own_order(&self) -> bool {
        self.turbo.is_some()
    }

    pub fn into_findings(mut self) -> Findings {
        self.add_prerequisites();
        let mut checks: Vec<Check> = self.tables.iter().map(|table| self.check(table)).collect();
        for check in
            checks.iter_mut().filter(|check| check.name == "build" && check.outputs.is_empty())
        {
            check.selection =
                WhenSelected::Never("git ignores no folder that it may write to".into());
        }
        let shared_inputs = self.turbo.as_ref().map(Turbo::global_inputs).unwrap_or_default();
        Findings {
            shared_inputs,
            members: Some(self.members),
            not_checked: self.not_checked,
            ..checks.into()
        }
    }
}

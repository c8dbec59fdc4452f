//! Every command that a project's own files run, followed through launchers, task runners and
//! scripts.

use std::ops::Range;

use super::{Folder, Invocation, LANGUAGES, Trigger, below, ci, commands, pre_commit};

const MAX_DEPTH: usize = 16;
const MAX_COMMANDS: usize = 5000;

/// What a command comes to.
pub enum Expansion {
    /// It only starts these commands.
    Runs(Vec<Invocation>),
    /// It installs, prints or publishes, and checks nothing.
    Setup,
    /// It is a program that does its own work.
    Program,
    /// It may start any check, and which ones cannot be read.
    Unreadable,
}

/// The project's commands as a forest: `make lint` is followed by the commands of that target.
#[derive(Default)]
pub struct ProjectInvocations {
    /// Each comes before those that it starts.
    nodes: Vec<Node>,
    /// Whether some of the project's CI is in a file that cannot be read.
    has_unread_ci: bool,
}

/// One command, and its place among the others.
pub struct Node {
    pub invocation: Invocation,
    pub index: usize,
    pub parent: Option<usize>,
    /// The index after the last command that it starts.
    end: usize,
    /// Without the commands that it starts, which are nodes of their own.
    expansion: Expansion,
    /// Whether it is a program that looks like a check, or that one starts.
    pub looks_like_check: bool,
}

impl Node {
    /// The indexes of this command and of all that it starts.
    pub fn subtree(&self) -> Range<usize> {
        self.index..self.end
    }

    /// Whether it does work of its own, as opposed to setting up or starting other commands.
    pub fn is_program(&self) -> bool {
        matches!(self.expansion, Expansion::Program | Expansion::Unreadable)
    }
}

impl ProjectInvocations {
    /// The commands of the repository's CI and of its pre-commit hooks.
    pub fn of_repository(root: &Folder) -> Self {
        let ci = ci::read(root);
        let mut all = Self { nodes: Vec::new(), has_unread_ci: !ci.is_complete };
        for job in ci.jobs {
            let start = all.nodes.len();
            for step in job {
                all.add(Invocation { job: start, ..step }, None, root);
            }
            // A job is there to check something, even if no word of it says so.
            let job = &mut all.nodes[start..];
            if !job.iter().any(|node| node.looks_like_check)
                && let Some(last) = job.iter_mut().rfind(|node| node.is_program())
            {
                last.looks_like_check = true;
            }
        }
        all.add_hooks(root);
        all
    }

    /// Adds the hooks, targets and scripts of the project in `folder` that are named like checks.
    pub fn add_project(&mut self, folder: &Folder) {
        if !folder.is_root() {
            self.add_hooks(folder);
        }
        let offered = LANGUAGES.iter().flat_map(|language| (language.entry_points)(folder));
        for command in offered.chain(commands::scripts(folder)) {
            self.add(Invocation { job: self.nodes.len(), ..command }, None, folder);
        }
    }

    fn add_hooks(&mut self, folder: &Folder) {
        let runner = Invocation {
            trigger: Trigger::Hook,
            ..Invocation::by_hand(folder, pre_commit::FILE, &[])
        };
        for hook in pre_commit::hooks(&runner, folder) {
            let is_known = |node: &Node| {
                node.invocation.hook == hook.hook && node.invocation.folder == hook.folder
            };
            if !self.nodes.iter().any(is_known) {
                self.add(Invocation { job: self.nodes.len(), ..hook }, None, folder);
            }
        }
    }

    fn add(&mut self, invocation: Invocation, parent: Option<usize>, root: &Folder) {
        let is_same = |node: &Node| {
            node.invocation.words == invocation.words && node.invocation.folder == invocation.folder
        };
        if invocation.words.is_empty() || self.chain(parent).any(is_same) {
            return;
        }
        let is_over_limit =
            self.chain(parent).count() >= MAX_DEPTH || self.nodes.len() >= MAX_COMMANDS;
        let mut expansion = match root.at(&invocation.folder).filter(|_| !is_over_limit) {
            Some(folder) => commands::expand(&invocation, &folder),
            None => Expansion::Unreadable,
        };
        let started = if let Expansion::Runs(started) = &mut expansion {
            std::mem::take(started)
        } else {
            Vec::new()
        };
        let index = self.nodes.len();
        self.nodes.push(Node {
            invocation,
            index,
            parent,
            end: index + 1,
            expansion,
            looks_like_check: false,
        });
        self.nodes[index].looks_like_check = self.nodes[index].is_program()
            && self.chain(Some(index)).any(|node| commands::looks_like_check(&node.invocation));
        for command in started {
            self.add(command, Some(index), root);
        }
        self.nodes[index].end = self.nodes.len();
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The command at `index`, then the one that starts it, and so on.
    pub fn chain(&self, index: Option<usize>) -> impl Iterator<Item = &Node> {
        let node = |index: Option<usize>| self.nodes.get(index?);
        std::iter::successors(node(index), move |child| node(child.parent))
    }

    /// The programs that `node` comes to.
    pub fn programs_of(&self, node: &Node) -> impl Iterator<Item = &Node> {
        self.nodes[node.subtree()].iter().filter(|node| node.is_program())
    }

    /// The commands that run in `folder` or below it.
    pub fn within<'a>(&'a self, folder: &Folder) -> impl Iterator<Item = &'a Node> {
        self.nodes.iter().filter(|node| below(&node.invocation.folder, &folder.relative).is_some())
    }

    /// Whether all that CI checks is known, so that a tool which it does not name is one that it
    /// never runs.
    pub fn is_ci_understood(&self) -> bool {
        let checks = || {
            self.nodes
                .iter()
                .filter(|node| node.invocation.trigger == Trigger::Ci && node.looks_like_check)
        };
        let is_unreadable = |node: &Node| matches!(node.expansion, Expansion::Unreadable);
        !self.has_unread_ci && checks().next().is_some() && !checks().any(is_unreadable)
    }
}

//! `firsttry graph`.

use std::collections::{HashSet, VecDeque};
use std::fmt::Write;

use clap::{Args, ValueEnum};

use crate::app::{Context, Outcome};
use crate::base::Result;
use crate::config::{Task, TaskIndex};
use crate::graph::Selection;
use crate::report;

/// A deeper branch goes on as a tree of its own, so that a long chain does not grow by its square.
const MAX_DEPTH: usize = 16;

/// Show which tasks wait for which
#[derive(Args)]
#[command(
    after_help = "Examples:\n  firsttry graph\n  firsttry graph pytest --format dot | dot -Tsvg > tasks.svg"
)]
pub struct Arguments {
    /// The tasks to show, with all they need [default: every task]
    #[arg(value_name = "TASK")]
    tasks: Vec<String>,

    /// How to draw it
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Mermaid,
    Dot,
}

/// A task that must pass before another.
#[derive(Clone, Copy)]
struct Edge {
    from: TaskIndex,
    /// It is in `after` alone, and so not in the other's key.
    only_orders: bool,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (config, _) = context.load()?;
    let tasks = &config.tasks;
    let requested = if arguments.tasks.is_empty() {
        (0..tasks.len()).collect()
    } else {
        config.requested(&arguments.tasks)?
    };
    let selection = Selection::new(tasks, &requested);
    report::print(match arguments.format {
        Format::Text => trees(tasks, &selection),
        Format::Mermaid => mermaid(tasks, &selection),
        Format::Dot => dot(tasks, &selection),
    });
    Ok(Outcome::Green)
}

fn edges(task: &Task) -> Vec<Edge> {
    let edge = |only_orders| move |&from| Edge { from, only_orders };
    let mut seen = HashSet::new();
    let all = task.deps.iter().map(edge(false)).chain(task.after.iter().map(edge(true)));
    all.filter(|edge| seen.insert(edge.from)).collect()
}

/// A tree for each task that no other waits for, with what it waits for below it.
fn trees(tasks: &[Task], selection: &Selection) -> String {
    let roots =
        selection.order.iter().copied().filter(|&task| selection.successors[task].is_empty());
    let mut forest =
        Forest { tasks, roots: roots.collect(), met: HashSet::new(), text: String::new() };
    while let Some(root) = forest.roots.pop_front() {
        let _ = writeln!(forest.text, "{}", tasks[root].id);
        forest.branches(root, "", 1);
    }
    forest.text
}

/// The text form of a graph, while it is being drawn.
struct Forest<'a> {
    tasks: &'a [Task],
    roots: VecDeque<TaskIndex>,
    /// The tasks whose own branches are drawn already, or are among `roots`.
    met: HashSet<TaskIndex>,
    text: String,
}

impl Forest<'_> {
    fn branches(&mut self, task: TaskIndex, indent: &str, depth: usize) {
        let edges = edges(&self.tasks[task]);
        for (position, edge) in edges.iter().enumerate() {
            let (branch, below) = if position + 1 == edges.len() {
                ("└── ", "    ")
            } else {
                ("├── ", "│   ")
            };
            let from = &self.tasks[edge.from];
            let has_branches = from.predecessors().next().is_some();
            let is_drawn_here = has_branches && depth < MAX_DEPTH && !self.met.contains(&edge.from);
            let kind = if edge.only_orders { " (after)" } else { "" };
            let elsewhere = if has_branches && !is_drawn_here { " ..." } else { "" };
            let _ = writeln!(self.text, "{indent}{branch}{}{kind}{elsewhere}", from.id);
            let is_new = self.met.insert(edge.from);
            if is_drawn_here {
                self.branches(edge.from, &format!("{indent}{below}"), depth + 1);
            } else if has_branches && is_new {
                self.roots.push_back(edge.from);
            }
        }
    }
}

/// Nodes go by number, because an id such as `end` or `a--b` is Mermaid's own syntax.
fn mermaid(tasks: &[Task], selection: &Selection) -> String {
    let mut text = String::from("flowchart LR\n");
    for &task in &selection.order {
        let _ = writeln!(text, "  t{task}[\"{}\"]", mermaid_label(tasks[task].id.as_str()));
        for edge in edges(&tasks[task]) {
            let _ = writeln!(
                text,
                "  t{} {} t{task}",
                edge.from,
                if edge.only_orders { "-.->" } else { "-->" }
            );
        }
    }
    text
}

/// A label is read as Markdown, in which `_a_` is emphasis, `www.a` a link and `fa:fa-a` an icon.
fn mermaid_label(id: &str) -> String {
    let shown = |(position, character): (usize, char)| {
        let (before, after) = (&id[..position], &id[position + character.len_utf8()..]);
        let is_inside_a_word =
            before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
        let is_markup = !is_inside_a_word
            || before.ends_with("www")
            || (character == ':' && after.starts_with("fa-"));
        if is_markup && !character.is_alphanumeric() {
            format!("#{};", character as u32)
        } else {
            character.into()
        }
    };
    id.char_indices().map(shown).collect()
}

/// An id holds no quote and no backslash, so quotes are all that it needs.
fn dot(tasks: &[Task], selection: &Selection) -> String {
    let mut text = String::from("digraph tasks {\n  rankdir=LR;\n  node [shape=box];\n");
    for task in selection.order.iter().map(|&task| &tasks[task]) {
        let _ = writeln!(text, "  \"{}\";", task.id);
        for edge in edges(task) {
            let style = if edge.only_orders { " [style=dashed]" } else { "" };
            let _ = writeln!(text, "  \"{}\" -> \"{}\"{style};", tasks[edge.from].id, task.id);
        }
    }
    text + "}\n"
}

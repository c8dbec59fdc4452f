//! How a project calls one tool, and the arguments that its task takes from those calls.
//!
//! Only paths and known flags are taken, never a whole command: an unknown flag may write files.

use super::{Claims, Folder, Invocation, Node, ProjectInvocations, Trigger, joined, quoted};

/// The flags of a tool that detection understands. One that ends in `=` takes a value.
pub struct Flags {
    /// These change the verdict.
    pub kept: &'static [&'static str],
    /// These change only what is printed, or whether files are fixed.
    pub dropped: &'static [&'static str],
}

/// What a call gives to a tool, as words of shell.
#[derive(Clone, Default, PartialEq)]
pub struct ToolArguments {
    /// Each with its value.
    pub flags: Vec<String>,
    /// From the working folder.
    pub paths: Vec<String>,
}

/// One call of a tool.
pub struct ToolCall<'a> {
    pub node: &'a Node,
    /// `None` if it runs in another folder, or has a word that is not understood.
    pub arguments: Option<ToolArguments>,
}

/// The calls of a tool in a project, those of CI first.
pub struct Usage<'a> {
    pub calls: Vec<ToolCall<'a>>,
}

impl<'a> Usage<'a> {
    /// `commands` are the ways to call it, such as `ruff check`.
    pub fn of(
        commands: &[&str],
        flags: &Flags,
        folder: &Folder,
        invocations: &'a ProjectInvocations,
    ) -> Self {
        let call = |node: &'a Node| {
            let words = commands.iter().find_map(|command| node.invocation.after(command))?;
            let is_here = node.invocation.folder == folder.relative;
            Some(ToolCall {
                node,
                arguments: if is_here { flags.understand(words, folder) } else { None },
            })
        };
        Self {
            calls: invocations
                .within(folder)
                .filter(|node| node.is_program())
                .filter_map(call)
                .collect(),
        }
    }

    /// Leaves out the calls in those folders below `folder` that hold one of `manifests`: they are
    /// other projects'.
    pub fn without_subprojects(mut self, manifests: &[&str], folder: &Folder) -> Self {
        self.calls.retain(|call| {
            let inner = folder
                .at(&call.node.invocation.folder)
                .filter(|inner| inner.relative != folder.relative);
            inner.is_none_or(|inner| inner.first_of(manifests).is_none())
        });
        self
    }

    pub fn invocations(&self) -> impl Iterator<Item = &'a Invocation> {
        self.calls.iter().map(|call| &call.node.invocation)
    }

    pub fn understood(&self) -> impl Iterator<Item = (&'a Invocation, &ToolArguments)> {
        self.calls.iter().filter_map(|call| Some((&call.node.invocation, call.arguments.as_ref()?)))
    }

    /// The understood calls of CI, or all understood calls if it has none.
    pub fn authoritative(&self) -> impl Iterator<Item = (&'a Invocation, &ToolArguments)> {
        let has_ci = self.understood().any(|(call, _)| call.trigger == Trigger::Ci);
        self.understood().filter(move |(call, _)| !has_ci || call.trigger == Trigger::Ci)
    }

    /// The first call's flags, and every call's paths.
    pub fn merged(&self) -> ToolArguments {
        let given = || self.authoritative().map(|(_, arguments)| arguments);
        let first = given().find(|arguments| **arguments != ToolArguments::default());
        let mut paths: Vec<String> =
            self.understood().flat_map(|(_, arguments)| arguments.paths.clone()).collect();
        paths.sort();
        paths.dedup();
        if paths.iter().any(|path| path == ".") {
            paths = vec![".".into()];
        }
        ToolArguments { flags: first.map(|first| first.flags.clone()).unwrap_or_default(), paths }
    }

    /// The calls that a task stands for, given a test of whether it checks all that a call does.
    pub fn claims(&self, is_covered: impl Fn(&Invocation, &ToolArguments) -> bool) -> Claims {
        let mut claims = Claims::default();
        for call in &self.calls {
            let is_exact = call
                .arguments
                .as_ref()
                .is_some_and(|given| is_covered(&call.node.invocation, given));
            claims.add(call.node, is_exact);
        }
        claims
    }
}

impl ToolArguments {
    pub fn has_flags(&self, flags: &[String]) -> bool {
        self.flags.iter().all(|flag| flags.contains(flag))
            && flags.iter().all(|flag| self.flags.contains(flag))
    }

    pub fn text(&self) -> String {
        joined(self.flags.iter().chain(&self.paths).map(String::as_str))
    }
}

impl Flags {
    pub const NONE: Self = Self { kept: &[], dropped: &[] };

    /// `None` unless each word is a known flag, its value, or a path in the project.
    pub fn understand(&self, words: &[String], folder: &Folder) -> Option<ToolArguments> {
        let is_literal =
            |word: &String| !word.contains(['$', '\0', '\n']) && !word.contains("{file");
        let mut arguments = ToolArguments::default();
        let mut words = words.iter().filter(|word| *word != "--").peekable();
        while let Some(word) = words.next() {
            if !word.starts_with('-') {
                arguments.paths.push(project_path(word, folder)?);
                continue;
            }
            let name = word.split('=').next();
            let flag = self
                .kept
                .iter()
                .chain(self.dropped)
                .find(|known| *known == word || known.strip_suffix('=') == name)?;
            let takes_next = flag.ends_with('=') && !word.contains('=');
            let value = words.next_if(|next| takes_next && !next.starts_with('-'));
            if self.kept.contains(flag) {
                if !is_literal(word) || (takes_next && !value.is_some_and(is_literal)) {
                    return None;
                }
                let text: Vec<String> =
                    [word].into_iter().chain(value).map(|word| quoted(word)).collect();
                arguments.flags.push(text.join(" "));
            }
        }
        Some(arguments)
    }
}

/// `word`, if it is a path that exists in the project, a pattern for the shell to expand there, or
/// Go's `./...`.
fn project_path(word: &str, folder: &Folder) -> Option<String> {
    let path = word.trim_end_matches('/');
    let stem = path.strip_suffix("/...").unwrap_or(path);
    let is_plain = !stem.is_empty() && quoted(&stem.replace('*', "")) == stem.replace('*', "");
    let is_inside = is_plain && !stem.starts_with('/') && !stem.contains("..");
    (is_inside && (stem.contains('*') || stem == "." || folder.has(stem))).then(|| path.to_owned())
}

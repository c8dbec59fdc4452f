//! A makefile's rules and variables, and which of them some goals may come to use.
//!
//! Nothing is evaluated. A section is used if a used one mentions its name, so in doubt it is.

use std::collections::HashMap;

use super::expand::assignment;

/// A rule, a variable's definition, or another line of a makefile.
#[derive(Default)]
pub struct Section<'a> {
    /// Its targets, or its variable. With none, it counts whatever the goals are.
    pub names: Vec<&'a str>,
    is_rule: bool,
    /// Each with whether it is in a `define`.
    pub lines: Vec<(&'a str, bool)>,
    pub is_used: bool,
}

/// With no `goals`, make takes the first rule.
pub fn read<'a>(text: &'a str, goals: &[&'a str]) -> Vec<Section<'a>> {
    let mut sections = split(text);
    let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
    for (position, section) in sections.iter().enumerate() {
        for name in &section.names {
            by_name.entry(name).or_default().push(position);
        }
    }
    // A rule in another file may need any of these, as may one that takes a goal by a pattern.
    // Any program may read a variable if all are exported.
    let exports_all = |line: &str| {
        line.starts_with(".EXPORT_ALL_VARIABLES") || without_comment(line).trim() == "export"
    };
    let is_open = text.lines().any(|line| included(line).is_some() || exports_all(line))
        || goals.iter().any(|goal| !by_name.contains_key(goal));
    let is_plain_rule = |section: &Section| {
        section.is_rule && section.names.first().is_some_and(|name| !name.starts_with('.'))
    };
    let default = sections.iter().position(is_plain_rule).filter(|_| goals.is_empty());
    let mut pending: Vec<usize> = (0..sections.len())
        .filter(|&position| is_open || sections[position].names.is_empty())
        .collect();
    pending.extend(default);
    let mut mentioned = if goals.is_empty() { vec![".DEFAULT_GOAL"] } else { goals.to_vec() };
    loop {
        pending.extend(mentioned.drain(..).filter_map(|word| by_name.remove(word)).flatten());
        let Some(position) = pending.pop() else { return sections };
        let section = &mut sections[position];
        if !std::mem::replace(&mut section.is_used, true) {
            mentioned
                .extend(section.lines.iter().flat_map(|(line, _)| words(without_comment(line))));
        }
    }
}

/// Outside a rule, a tab only indents. Whether a rule has ended may hang on a condition, so an
/// assignment that begins with a tab is given both with and without it.
pub fn with_indented_assignments(text: &str) -> String {
    let mut lines = Vec::new();
    let mut is_in_rule = false;
    for line in text.lines() {
        lines.push(line);
        if line.starts_with('\t') {
            lines.extend(
                Some(line.trim_start()).filter(|bare| !is_in_rule && assignment(bare).is_some()),
            );
        } else if let Some(first) = first_word(line) {
            is_in_rule = heading(line, first).is_rule || (is_in_rule && assignment(line).is_none());
        }
    }
    lines.join("\n")
}

/// The files that `line` includes.
pub fn included(line: &str) -> Option<&str> {
    line.trim_start_matches(['-', 's', ' ']).strip_prefix("include ")
}

/// In a recipe, `#` is the shell's to judge.
pub fn without_comment(line: &str) -> &str {
    if line.starts_with('\t') { line } else { line.split('#').next().unwrap_or_default() }
}

fn split(text: &str) -> Vec<Section<'_>> {
    let mut sections = vec![Section::default()];
    let (mut recipe_of, mut is_in_define) = (0, false);
    for line in text.lines() {
        let first = first_word(line).unwrap_or("#");
        let position = match first {
            _ if is_in_define => sections.len() - 1,
            _ if line.starts_with('\t') => recipe_of,
            _ if first.starts_with('#') => continue,
            _ => {
                sections.push(heading(line, first));
                sections.len() - 1
            }
        };
        is_in_define &= first != "endef";
        sections[position].lines.push((line, is_in_define));
        is_in_define |= first == "define" && !line.starts_with('\t');
        recipe_of = if sections[position].is_rule { position } else { recipe_of };
    }
    sections
}

fn first_word(line: &str) -> Option<&str> {
    line.split_whitespace().find(|word| *word != "override")
}

/// The section that `line`, whose first word is `first`, begins.
fn heading<'a>(line: &'a str, first: &str) -> Section<'a> {
    let line = without_comment(line);
    let (before, rest) = line.split_at(line.find([':', '=']).unwrap_or(line.len()));
    let is_rule = rest.starts_with(':') && !rest.trim_start_matches(':').starts_with('=');
    let is_named = first == "define" || (!rest.is_empty() && !first.starts_with("if") || is_rule);
    // Make reads these itself, a program inherits them, or the name is known only at run time.
    let is_implicit = before.contains(['$', '%'])
        || first == "export"
        || first.strip_prefix('.').is_some_and(is_special);
    let names = if is_named && !is_implicit { words(before).collect() } else { Vec::new() };
    Section { names, is_rule, ..Section::default() }
}

/// Whether a name that goes on like this after its dot is make's own, as `.DEFAULT` is, or a suffix
/// rule, as `.c.o` is.
fn is_special(rest: &str) -> bool {
    let only_names_goals = rest.starts_with("PHONY") || rest.starts_with("DEFAULT_GOAL");
    (rest.starts_with(char::is_uppercase) && !only_names_goals)
        || (rest.contains('.') && !rest.contains('/'))
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|letter: char| !letter.is_alphanumeric() && !"_-./".contains(letter))
        .filter(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The digits that the used sections hold.
    fn used(text: &str, goals: &[&str]) -> String {
        let sections = read(text, goals);
        let lines =
            sections.iter().filter(|section| section.is_used).flat_map(|section| &section.lines);
        lines.flat_map(|(line, _)| line.chars()).filter(char::is_ascii_digit).collect()
    }

    #[test]
    fn a_goal_uses_what_it_mentions() {
        let text = ".PHONY: all lint dist\nFILES := 1\nOTHER = 2\nMORE += vet\nall: lint $(MORE) ## all but dist\n\t3\n\
                    lint:\n\n# a note on dist\nifdef CI\n\t4 $(FILES)\nendif\n\t$(call run)\nvet: ; 5\n\
                    define run\n  6\nx: y\nendef\ndist::\n\t7 $(OTHER)\n\t$(MAKE) vet\n";
        assert_eq!(used(text, &[]), "13456");
        assert_eq!(used(text, &["lint"]), "146");
        assert_eq!(used(text, &["dist", "lint"]), "124567");
    }

    #[test]
    fn what_may_be_used_is() {
        assert_eq!(
            used(
                "a:\n%.ok:\n\t1\n$(X):\n\t2\nexport B = 3\nifeq ($(C),)\nendif\nC = 4\nD = 5",
                &["a"]
            ),
            "1234"
        );
        assert_eq!(used(".DEFAULT_GOAL := b\na:\n\t1\nb:\n\t2\nc:\n\t3", &[]), "12");
        assert_eq!(used(".DEFAULT_GOAL := b\na:\n\t1\nb:\n\t2", &["a"]), "1");
        assert_eq!(used(".c.o:\n\t1\n.setup:\n\t2\na:\n\t3", &[]), "13");
        assert_eq!(used("a:\n\t1\nb:\n\t2", &["unknown"]), "12");
        assert_eq!(used("-include more.mk\na:\n\t1\nb:\n\t2", &["a"]), "12");
    }
}

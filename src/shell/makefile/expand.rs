//! Make's variables and functions, turned into the shell text that they may come to.

use std::collections::HashMap;

use super::sections::without_comment;
use crate::shell::{self, Step};

/// What the shell reader takes for text that is known only at run time.
const UNKNOWN: &str = "$?";
/// The limits of one line's expansion, which a few definitions can make grow exponentially.
const MOST_REFERENCES: usize = 10_000;
const MAX_DEPTH: usize = 100;
const MAX_LINE: usize = 1 << 20;
const BUILT_IN: [(&str, &str); 4] =
    [("MAKE", "make"), ("CC", "cc"), ("CXX", "c++"), ("CURDIR", "$$PWD")];

/// No condition is evaluated. A line is read twice, and every choice in it goes one way each time.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// A variable's first definition, and a function's first alternative.
    First,
    /// The last of each; a variable that nothing sets is empty.
    Last,
}

/// A makefile's variables, each with its value in both readings.
#[derive(Default)]
pub struct Variables(HashMap<String, [String; 2]>);

impl Variables {
    /// `overrides` are the `NAME=value` words on make's command line.
    pub fn of<'a>(text: &'a str, overrides: &[&'a str]) -> Self {
        let mut variables = Self::default();
        for (name, adds, value) in text.lines().filter_map(assignment) {
            let values =
                variables.0.entry(name.into()).or_insert_with(|| [value.into(), String::new()]);
            let last = &mut values[1];
            if !adds {
                last.clear();
            } else if !last.is_empty() && !value.is_empty() {
                last.push(' ');
            }
            last.push_str(value);
        }
        for (name, value) in BUILT_IN {
            variables.0.entry(name.into()).or_insert_with(|| [value; 2].map(String::from));
        }
        for (name, value) in overrides.iter().filter_map(|word| word.split_once('=')) {
            variables.0.insert(name.into(), [value; 2].map(String::from));
        }
        // It is given to the shell by itself, and `PATH := bin:$(PATH)` means the inherited one.
        variables.0.remove("PATH");
        variables
    }

    /// The commands that `line` may come to.
    pub fn readings(&self, line: &str) -> Vec<Vec<Step>> {
        let mut readings =
            [Reading::First, Reading::Last].map(|reading| self.as_shell(line, reading)).to_vec();
        readings.dedup();
        let too_large = || vec![Step::OverLimit("a makefile's line expands too far".into())];
        readings.iter().map(|text| text.as_deref().map_or_else(too_large, shell::parse)).collect()
    }

    /// `None` if the expansion is over a limit.
    fn as_shell(&self, line: &str, reading: Reading) -> Option<String> {
        let mut expansion = LineExpansion {
            variables: self,
            reading,
            text: String::new(),
            open: Vec::new(),
            references: 0,
            depth: 0,
        };
        expansion.add(line, &[]);
        let text = expansion.text.trim_start_matches(['@', '-', '+', ' ', '\t']);
        (expansion.references <= MOST_REFERENCES).then(|| text.to_owned())
    }
}

/// The name, whether the line adds to its value, and that value.
pub fn assignment(line: &str) -> Option<(&str, bool, &str)> {
    let (name, value) =
        without_comment(line).split_once('=').filter(|_| !line.starts_with('\t'))?;
    let bare =
        name.trim_end_matches([':', '?', '+', ' ', '\t']).split([' ', '\t', ':']).next_back()?;
    Some((bare, name.ends_with('+'), value.trim()))
}

/// What stands before and after the first of `ends` that is in no bracket opened within `text`.
pub fn split_outside_brackets<'a>(text: &'a str, ends: &str) -> (&'a str, Option<&'a str>) {
    let mut depth = 0;
    let is_end = |character: char| {
        let is_end = depth == 0 && ends.contains(character);
        depth += i32::from("({".contains(character)) - i32::from(")}".contains(character));
        is_end
    };
    text.split_once(is_end).map_or((text, None), |(before, after)| (before, Some(after)))
}

/// One line being expanded in one reading.
struct LineExpansion<'a> {
    variables: &'a Variables,
    reading: Reading,
    text: String,
    /// The variables being expanded, outermost first.
    open: Vec<String>,
    references: usize,
    depth: usize,
}

impl LineExpansion<'_> {
    /// `parameters` are `$(1)` and on, already expanded.
    fn add(&mut self, mut rest: &str, parameters: &[String]) {
        while let Some((before, after)) = rest.split_once('$') {
            self.text += before;
            let (reference, after) = match after.strip_prefix(['(', '{']) {
                Some(inside) => split_outside_brackets(inside, ")}"),
                None => after
                    .split_at_checked(1)
                    .map_or((after, None), |(name, after)| (name, Some(after))),
            };
            (self.references, self.depth) = (self.references + 1, self.depth + 1);
            if self.depth > MAX_DEPTH || self.text.len() > MAX_LINE {
                self.references += MOST_REFERENCES;
            }
            match reference.split_once([' ', '\t']) {
                _ if self.references > MOST_REFERENCES => {}
                _ if reference == "$" => self.text.push('$'),
                Some((function, arguments)) => {
                    self.function(function, arguments.trim_start(), parameters);
                }
                None => self.variable(reference, parameters),
            }
            self.depth -= 1;
            rest = after.unwrap_or_default();
        }
        self.text += rest;
    }

    fn variable(&mut self, name: &str, parameters: &[String]) {
        let parameter =
            name.parse().ok().map(|number: usize| parameters.get(number.wrapping_sub(1)));
        match (parameter, self.variables.0.get(name)) {
            (Some(value), _) => self.text += value.map_or(UNKNOWN, String::as_str),
            // In `A := $(A) more`, the inner one is an earlier value.
            _ if self.open.iter().any(|open| open == name) => self.text += UNKNOWN,
            (_, Some(values)) => {
                self.open.push(name.to_owned());
                self.add(&values[self.reading as usize], parameters);
                self.open.pop();
            }
            _ if !shell::is_name(name) => self.text += UNKNOWN,
            _ if self.reading == Reading::First => self.text.extend(["${", name, "}"]),
            _ => self.text.extend(["${", name, ":-}"]),
        }
    }

    fn function(&mut self, name: &str, text: &str, parameters: &[String]) {
        let next =
            |(_, rest): &(&str, Option<_>)| rest.map(|rest| split_outside_brackets(rest, ","));
        let arguments = std::iter::successors(Some(split_outside_brackets(text, ",")), next);
        let arguments: Vec<&str> = arguments.map(|(argument, _)| argument).collect();
        let (is_first, last) =
            (self.reading == Reading::First, arguments.last().copied().unwrap_or_default());
        match (name, arguments.as_slice()) {
            ("shell", _) => {
                self.text += "$(";
                self.add(text, parameters);
                self.text.push(')');
            }
            ("if", [_, chosen, ..]) | ("or", [chosen, ..]) if is_first => {
                self.add(chosen, parameters);
            }
            ("if", [_, _]) => {}
            ("if" | "or" | "and" | "foreach" | "strip" | "abspath" | "realpath", _) => {
                self.add(last, parameters);
            }
            ("call", [variable, values @ ..]) => {
                let values: Vec<String> =
                    values.iter().map(|value| self.apart(value, parameters)).collect();
                self.variable(variable.trim(), &values);
            }
            _ => self.text += UNKNOWN,
        }
    }

    fn apart(&mut self, text: &str, parameters: &[String]) -> String {
        let start = self.text.len();
        self.add(text, parameters);
        self.text.split_off(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn readings(makefile: &str, line: &str) -> [String; 2] {
        [Reading::First, Reading::Last].map(|reading| {
            Variables::of(makefile, &["GIVEN=given"]).as_shell(line, reading).unwrap_or_default()
        })
    }

    #[test]
    fn each_choice_goes_both_ways() {
        let makefile = "A ?= one # note\nall: A := two\nA += more\nGIVEN = own\nrun = lint $(1)";
        for (line, first, last) in [
            ("@$A ${GIVEN} $$x", "one given $x", "two more given $x"),
            ("$(Q)lint $@ $(A:.c=.o)", "${Q}lint $? $?", "${Q:-}lint $? $?"),
            ("$(if $(V),a,$(or b,c)) $(if x,y)", "a y", "c "),
            ("$(foreach f,$(wildcard a,b),$(call run,$A);)", "lint one;", "lint two more;"),
            ("x $(shell a, b)", "x $(a, b)", "x $(a, b)"),
        ] {
            assert_eq!(readings(makefile, line), [first, last], "{line}");
        }
    }

    #[test]
    fn any_text_comes_to_a_short_end() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = [
            "$",
            "$(",
            ")",
            "${",
            "}",
            "A",
            "$A",
            "$(call A,",
            "$(if ",
            ",",
            " ",
            "é",
            "1",
            "\nA=",
            "\nA+=",
        ];
        for _ in 0..3000 {
            let text: String =
                (0..random.usize(..30)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            assert!(
                readings(&text, &text).iter().all(|reading| reading.len() < 2 * MAX_LINE),
                "{text}"
            );
        }
    }
}

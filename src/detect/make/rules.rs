//! The targets of a makefile and the recipes of a justfile, as far as their text shows what they
//! run.
//!
//! Unlike the reader behind keys, which finds all that make may start, this one gives the likely
//! commands.

use std::collections::HashMap;

use crate::detect::UNKNOWN;
use crate::shell::is_name;
use crate::shell::makefile::split_outside_brackets;

/// A variable that refers to itself, or to ever more text, is not followed beyond these.
const MAX_DEPTH: usize = 8;
const MAX_LENGTH: usize = 8192;

/// The rules of one file, in its order.
#[derive(Default)]
pub struct Rules {
    pub all: Vec<Rule>,
    variables: HashMap<String, String>,
    is_just: bool,
}

/// A target or a recipe.
#[derive(Default)]
pub struct Rule {
    pub name: String,
    parameters: Vec<Parameter>,
    prerequisites: String,
    lines: Vec<String>,
}

/// A parameter of a just recipe.
struct Parameter {
    name: String,
    /// Whether it takes all the remaining arguments.
    is_variadic: bool,
    default: String,
}

impl Rules {
    pub fn parse(text: &str, is_just: bool) -> Self {
        let mut rules = Self { is_just, ..Self::default() };
        rules.variables.extend((!is_just).then(|| ("MAKE".into(), "make".into())));
        rules.read(text);
        rules
    }

    fn read(&mut self, text: &str) {
        // The positions of the rules that the next recipe lines belong to.
        let mut current = 0..0;
        for line in text.replace("\\\n", " ").lines() {
            if line.starts_with('\t') || (self.is_just && line.starts_with(' ')) {
                for rule in &mut self.all[current.clone()] {
                    rule.lines.push(line.trim().to_owned());
                }
                continue;
            }
            let line =
                line.split('#').next().unwrap_or_default().trim().trim_start_matches("export ");
            let is_operator =
                |name: &str| !name.trim_end_matches([':', '?', '+', ' ']).contains([':', ' ']);
            if let Some((name, value)) = line.split_once('=').filter(|(name, _)| is_operator(name))
            {
                self.assign(name, value.trim());
                current = 0..0;
            } else if let Some((names, rest)) =
                line.split_once(':').filter(|(_, rest)| !rest.contains('='))
            {
                let header = if self.is_just { names } else { "" };
                let names = names
                    .trim_start_matches('@')
                    .split_whitespace()
                    .take(if self.is_just { 1 } else { usize::MAX });
                let (prerequisites, recipe) = rest.split_once(';').unwrap_or((rest, ""));
                let start = self.all.len();
                self.all.extend(names.filter(|name| !name.starts_with('.')).map(|name| Rule {
                    name: name.to_owned(),
                    parameters: parameters(header),
                    prerequisites: prerequisites.to_owned(),
                    lines: vec![recipe.to_owned()],
                }));
                current = start..self.all.len();
            }
        }
    }

    fn assign(&mut self, name_and_operator: &str, value: &str) {
        let is_literal =
            value.starts_with(['"', '\'']) && !value.contains(" + ") && !value.contains(" / ");
        let of_just = if is_literal { value.trim_matches(['"', '\'']) } else { UNKNOWN };
        let value = if self.is_just { of_just } else { value };
        let name = name_and_operator.trim_end_matches([':', '?', '+', ' ']).to_owned();
        let known = self.variables.entry(name).or_default();
        if name_and_operator.ends_with('+') {
            *known = format!("{known} {value}");
        } else if known.is_empty() || !name_and_operator.ends_with('?') {
            value.clone_into(known);
        }
    }

    pub fn default_name(&self) -> Option<&str> {
        self.variables
            .get(".DEFAULT_GOAL")
            .or(self.all.first().map(|rule| &rule.name))
            .map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.all.iter().any(|rule| rule.name == name)
    }

    /// The rules that run before `name`.
    pub fn prerequisites(&self, name: &str) -> Vec<String> {
        let lists = self
            .all
            .iter()
            .filter(|rule| rule.name == name)
            .map(|rule| self.expand(&rule.prerequisites, &[], 0));
        let words = lists.collect::<Vec<_>>().join(" ");
        words.split([' ', '\t', '(', ')']).filter(|word| self.has(word)).map(String::from).collect()
    }

    /// How many of `available` words the recipe `name` takes as its arguments.
    pub fn argument_count(&self, name: &str, available: usize) -> usize {
        let parameters = self.parameters(name);
        if parameters.iter().any(|parameter| parameter.is_variadic) {
            available
        } else {
            parameters.len().min(available)
        }
    }

    fn parameters(&self, name: &str) -> &[Parameter] {
        self.all.iter().find(|rule| rule.name == name).map_or(&[], |rule| &rule.parameters)
    }

    /// The shell texts of `name`, each of which starts in the file's folder. Lines that may fail
    /// are left out.
    pub fn scripts(&self, name: &str, arguments: &[String]) -> Vec<String> {
        let value = |position: usize, parameter: &Parameter| match arguments.get(position..) {
            None | Some([]) => parameter.default.clone(),
            Some(rest) if parameter.is_variadic => rest.join(" "),
            Some([first, ..]) => first.clone(),
        };
        let parameters = self.parameters(name).iter().enumerate();
        let given: Vec<_> = parameters
            .map(|(position, parameter)| (parameter.name.as_str(), value(position, parameter)))
            .collect();
        let lines = self.all.iter().filter(|rule| rule.name == name).flat_map(|rule| &rule.lines);
        let lines = lines.map(|line| {
            self.expand(line, &given, 0).trim_start_matches(['@', '+', ' ']).to_owned()
        });
        let lines: Vec<String> =
            lines.filter(|line| !line.is_empty() && !line.starts_with('-')).collect();
        match lines.first().filter(|line| line.starts_with("#!")) {
            Some(shebang) if shebang.contains("sh") => vec![lines.join("\n")],
            Some(_) => vec![UNKNOWN.into()],
            None => lines,
        }
    }

    fn expand(&self, text: &str, given: &[(&str, String)], depth: usize) -> String {
        let is_for_arguments = |name: &str| is_name(name) && name.to_lowercase().contains("arg");
        let (mut result, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once(if self.is_just { "{{" } else { "$" }) {
            result += before;
            let (name, remainder) = if self.is_just {
                after.split_once("}}").unwrap_or((after, ""))
            } else {
                reference(after)
            };
            let argument = given
                .iter()
                .find(|(parameter, _)| *parameter == name.trim())
                .map(|(_, value)| value);
            match (name.trim(), argument.or(self.variables.get(name.trim()))) {
                ("$", _) => result += "$",
                (_, Some(value)) if depth < MAX_DEPTH && result.len() < MAX_LENGTH => {
                    result += &self.expand(value, &[], depth + 1);
                }
                ("CURDIR" | "PWD" | "justfile_directory()", _) => result += ".",
                // One that nothing sets is there for arguments from the command line.
                (name, None) if is_for_arguments(name) => {}
                _ => result += UNKNOWN,
            }
            rest = remainder;
        }
        result + rest
    }
}

/// The parameters in the header of a just recipe, such as `test mode *paths="a b"`.
fn parameters(header: &str) -> Vec<Parameter> {
    let mut quote = None;
    let words = header.split(|character: char| {
        if quote == Some(character) {
            quote = None;
        } else if quote.is_none() && "\"'`".contains(character) {
            quote = Some(character);
        }
        quote.is_none() && character.is_whitespace()
    });
    let parameter = |word: &str| {
        let (name, default) =
            word.split_once('=').map_or((word, None), |(name, default)| (name, Some(default)));
        let default = match default {
            Some(text) if text.starts_with(['"', '\'']) => text.trim_matches(['"', '\'']),
            None if name.starts_with('*') => "",
            _ => UNKNOWN,
        };
        let is_variadic = name.starts_with(['*', '+']);
        let name = name.trim_start_matches(['*', '+', '$']).to_owned();
        Parameter { name, is_variadic, default: default.to_owned() }
    };
    words.filter(|word| !word.is_empty()).skip(1).map(parameter).collect()
}

/// What a `$` in a makefile refers to, and the text after that.
fn reference(text: &str) -> (&str, &str) {
    match text.strip_prefix(['(', '{']).map(|inside| split_outside_brackets(inside, ")}")) {
        Some((name, Some(rest))) => (name, rest),
        Some((_, None)) => (text, ""),
        None => text.split_at(text.chars().next().map_or(0, char::len_utf8)),
    }
}

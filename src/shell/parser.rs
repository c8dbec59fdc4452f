//! Shell text to steps.

use super::{Piece, Step, Word, is_in_name, is_shell};

const MAX_DEPTH: usize = 64;
/// A command may follow each of these.
const KEYWORDS: &[&str] =
    &["if", "then", "elif", "else", "fi", "while", "until", "do", "done", "coproc", "!", "{", "}"];

pub fn parse(script: &str) -> Vec<Step> {
    let mut parser =
        Parser { rest: script, steps: Vec::new(), here_documents: Vec::new(), depth: 0 };
    parser.commands(None);
    parser.steps
}

/// A position in shell text, and the steps read so far.
struct Parser<'a> {
    rest: &'a str,
    steps: Vec<Step>,
    /// Those that begin on the next line.
    here_documents: Vec<HereDocument>,
    depth: usize,
}

/// The text after `<<END`.
struct HereDocument {
    end: String,
    /// Its end marker is unquoted, so `$(...)` in it is run.
    expands: bool,
    /// A shell reads it, so all of it is run.
    is_script: bool,
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        let next = characters.next();
        self.rest = characters.as_str();
        next
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// Takes everything up to `end`, and `end` with it.
    fn through(&mut self, end: &str) -> &'a str {
        let (taken, rest) = self.rest.split_once(end).unwrap_or((self.rest, ""));
        self.rest = rest;
        taken
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self)) {
        if self.depth == MAX_DEPTH {
            self.steps.push(Step::OverLimit(format!(
                "shell text nests more than {MAX_DEPTH} levels deep"
            )));
            self.rest = "";
            return;
        }
        self.depth += 1;
        read(self);
        self.depth -= 1;
    }

    fn subshell(&mut self, closer: char) {
        self.nested(|parser| {
            parser.steps.push(Step::Enter);
            parser.commands(Some(closer));
            parser.steps.push(Step::Leave);
        });
    }

    /// Passes over text that is no command, and `end` with it, but not over the commands
    /// substituted into it.
    fn substitutions_through(&mut self, end: &str) {
        self.nested(|parser| {
            let mut quoted = false;
            while !parser.rest.is_empty() && (quoted || !parser.eat(end)) {
                // Inside `"${x:-it's}"` an apostrophe opens nothing.
                if !quoted && end != "}" && parser.eat("'") {
                    parser.through("'");
                } else if end != "}" && parser.eat("\"") {
                    quoted = !quoted;
                } else {
                    parser.substitution();
                }
            }
        });
    }

    /// Takes one character, or the substitution that it begins.
    fn substitution(&mut self) {
        match self.next() {
            Some('\\') => _ = self.next(),
            Some('`') => self.subshell('`'),
            Some('$') => _ = self.expansion(true),
            _ => {}
        }
    }

    fn commands(&mut self, closer: Option<char>) {
        let mut words: Vec<Word> = Vec::new();
        // Between `case ... in` or `;;` and the next `)`, words are patterns.
        let mut in_pattern = false;
        let is_plain = |word: Option<&Word>, text| word.and_then(Word::as_plain) == Some(text);
        while let Some(character) = self.rest.chars().next() {
            match character {
                _ if self.eat("\\\n") || self.eat(" ") || self.eat("\t") || self.eat("\r") => {}
                '#' => self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..],
                '(' | '|' | ')' if in_pattern => in_pattern = self.next() != Some(')'),
                _ if Some(character) == closer => {
                    self.next();
                    break;
                }
                '<' | '>' => self.redirection(&words, closer),
                '&' if self.rest.starts_with("&>") => drop(self.next()),
                '(' => self.parenthesis(&mut words),
                ';' | '&' | '|' | '\n' | ')' => {
                    self.next();
                    in_pattern |= character == ';' && self.eat(";");
                    let piped = (character == '|' && is_plain(words.first(), "cat"))
                        .then(|| words[1..].to_vec());
                    self.finish(&mut words);
                    self.steps.extend(piped.map(Step::Stdin));
                    if character == '\n' {
                        self.read_here_documents();
                    }
                }
                _ => {
                    let word = self.word(closer);
                    let is_descriptor =
                        word.as_plain().is_some_and(|text| text.parse::<u8>().is_ok());
                    match word.as_plain() {
                        Some("esac") if words.is_empty() => in_pattern = false,
                        _ if in_pattern || (is_descriptor && self.rest.starts_with(['<', '>'])) => {
                        }
                        Some("in") if is_plain(words.first(), "case") => {
                            words.clear();
                            in_pattern = true;
                        }
                        Some("[[") if words.is_empty() => self.substitutions_through("]]"),
                        Some("{") if is_plain(words.first(), "function") => self.define(&mut words),
                        Some(text) if words.is_empty() && KEYWORDS.contains(&text) => {}
                        _ => words.push(word),
                    }
                }
            }
        }
        self.finish(&mut words);
    }

    fn finish(&mut self, words: &mut Vec<Word>) {
        let words = std::mem::take(words);
        match words.first().map(Word::as_plain) {
            None => {}
            Some(Some("for" | "select")) => {
                let values = words.get(3..).unwrap_or_default().to_vec();
                self.steps.extend(words.get(1).map(|name| Step::Loop(name.to_string(), values)));
            }
            Some(_) => self.steps.push(Step::Run(words)),
        }
    }

    fn define(&mut self, words: &mut Vec<Word>) {
        self.steps.extend(words.last().map(|name| Step::Define(name.to_string())));
        words.clear();
    }

    fn parenthesis(&mut self, words: &mut Vec<Word>) {
        if self.eat("((") {
            self.substitutions_through("))");
        } else if let Some(assignment) =
            words.last_mut().filter(|word| word.to_string().ends_with('='))
        {
            self.array(assignment);
        } else if words.is_empty() || words[0].as_plain() == Some("time") {
            self.next();
            self.subshell(')');
        } else if self.through(")")[1..].trim().is_empty() {
            self.define(words);
        }
        // Anything else is part of an argument, such as the pattern `!(a|b)`.
    }

    fn redirection(&mut self, words: &[Word], closer: Option<char>) {
        if self.eat("<(") || self.eat(">(") {
            return self.subshell(')');
        }
        let reads_file = self.rest.starts_with('<')
            && !self.rest.starts_with("<<")
            && !self.rest.starts_with("<&");
        let is_here_document = !self.eat("<<<") && (self.eat("<<-") || self.eat("<<"));
        self.rest =
            self.rest.trim_start_matches(['<', '>', '&', '|']).trim_start_matches([' ', '\t']);
        let before = self.rest;
        let target = self.word(closer);
        if is_here_document {
            let (end, program) =
                (target.to_string(), words.first().map(Word::to_string).unwrap_or_default());
            let expands = before[..before.len() - self.rest.len()] == end;
            self.here_documents.push(HereDocument { end, expands, is_script: is_shell(&program) });
        } else if reads_file {
            self.steps.push(Step::Stdin(vec![target]));
        }
    }

    fn read_here_documents(&mut self) {
        for document in std::mem::take(&mut self.here_documents) {
            let (start, mut length) = (self.rest, 0);
            while !self.rest.is_empty() && self.through("\n").trim() != document.end {
                length = start.len() - self.rest.len();
            }
            let after = std::mem::replace(&mut self.rest, &start[..length]);
            while document.is_script && !self.rest.is_empty() {
                self.subshell(')');
            }
            while document.expands && !self.rest.is_empty() {
                self.substitution();
            }
            self.rest = after;
        }
    }

    /// An array is taken as its items with spaces between, which `"${name[@]}"` then splits.
    fn array(&mut self, assignment: &mut Word) {
        if let Some(name) = assignment.to_string().strip_suffix("+=") {
            *assignment = default_for(name, "");
            assignment.push(' ');
        }
        self.next();
        while !self.rest.is_empty() && !self.eat(")") {
            match self.word(None).0 {
                pieces if !pieces.is_empty() => assignment.0.extend(pieces),
                _ if self.rest.starts_with(')') => {}
                _ => {
                    self.next();
                    assignment.push(' ');
                }
            }
            if self.rest.starts_with('#') {
                self.through("\n");
            }
        }
    }

    fn word(&mut self, closer: Option<char>) -> Word {
        let mut word = Word::default();
        if self.rest.starts_with("~/") && self.eat("~") {
            word.0.push(Piece::Variable { name: "HOME".into(), fallback: None, quoted: true });
        }
        let mut quoted = false;
        while let Some(character) = self.rest.chars().next() {
            if !quoted && (" \t\r\n;&|<>()".contains(character) || Some(character) == closer) {
                break;
            }
            self.next();
            match character {
                '"' => quoted = !quoted,
                '\'' if !quoted => self.through("'").chars().for_each(|letter| word.push(letter)),
                '\\' => match self.next() {
                    None | Some('\n') => {}
                    Some(escaped) if quoted && !"$`\"\\".contains(escaped) => {
                        word.push('\\');
                        word.push(escaped);
                    }
                    Some(escaped) => word.push(escaped),
                },
                '`' => {
                    self.subshell('`');
                    word.0.push(Piece::Unknown);
                }
                '$' if !quoted && self.eat("'") => {
                    while let Some(character) = self.next().filter(|next| *next != '\'') {
                        word.push(if character == '\\' {
                            self.next().unwrap_or(character)
                        } else {
                            character
                        });
                    }
                }
                '$' => match self.expansion(quoted) {
                    Some(piece) => word.0.push(piece),
                    None => word.push('$'),
                },
                other => word.push(other),
            }
        }
        word
    }

    /// Reads what follows a `$`.
    fn expansion(&mut self, quoted: bool) -> Option<Piece> {
        let name_end = |text: &str| text.len() - text.trim_start_matches(is_in_name).len();
        let variable = |name: &str, fallback: Option<&str>| {
            Some(Piece::Variable {
                name: name.to_owned(),
                fallback: fallback.map(String::from),
                quoted,
            })
        };
        if self.eat("((") {
            self.substitutions_through("))");
        } else if self.eat("(") {
            let first = self.steps.len();
            self.subshell(')');
            return Some(printed_by(&self.steps[first..]));
        } else if self.eat("{0%/*}") {
            return Some(Piece::ScriptFolder);
        } else if self.eat("{BASH_SOURCE[0]}") {
            return variable("0", None);
        } else if self.eat("{") {
            let before = self.rest;
            self.substitutions_through("}");
            let inner = &before[..before.len() - self.rest.len()];
            let inner = inner.strip_suffix('}').unwrap_or(inner);
            let (name, operation) = inner.split_at(name_end(inner));
            let fallback =
                [":-", ":=", "-"].iter().find_map(|operator| operation.strip_prefix(operator));
            let fallback = fallback.filter(|text| !text.contains(['$', '`', '"', '\'']));
            if let Some(value) = fallback.filter(|_| operation.starts_with(":=")) {
                self.steps.push(Step::Run(vec![default_for(name, value)]));
            }
            if operation == "[@]" || operation == "[*]" {
                return Some(Piece::Variable {
                    name: name.to_owned(),
                    fallback: None,
                    quoted: false,
                });
            } else if operation.is_empty() || fallback.is_some() {
                return variable(name, fallback);
            }
        } else if self.eat("@") {
            return Some(Piece::Arguments);
        } else if self.rest.starts_with(['*', '#', '?', '$', '!', '-']) {
            self.next();
        } else {
            let (name, rest) = self.rest.split_at(name_end(self.rest));
            self.rest = rest;
            return if name.is_empty() { None } else { variable(name, None) };
        }
        Some(Piece::Unknown)
    }
}

/// `name=${name:-value}`.
fn default_for(name: &str, value: &str) -> Word {
    let variable =
        Piece::Variable { name: name.to_owned(), fallback: Some(value.to_owned()), quoted: true };
    Word(vec![Piece::Text(format!("{name}=")), variable])
}

/// What a command substitution yields, for the usual ways in which a script finds its folders and
/// programs.
fn printed_by(steps: &[Step]) -> Piece {
    let commands: Vec<&[Word]> = steps.iter().filter_map(Step::words).collect();
    let is = |words: &[Word], program| words.first().and_then(Word::as_plain) == Some(program);
    let program =
        |name: &Word| name.as_plain().map_or(Piece::Unknown, |name| Piece::Text(name.to_owned()));
    match commands.as_slice() {
        [only] if is(only, "pwd") => {
            Piece::Variable { name: "PWD".into(), fallback: None, quoted: true }
        }
        [[command, flag, name]]
            if command.as_plain() == Some("command") && flag.as_plain() == Some("-v") =>
        {
            program(name)
        }
        [only @ [_, name]] if is(only, "which") => program(name),
        [only @ [.., path]] if is(only, "dirname") && path.to_string() == "$0" => {
            Piece::ScriptFolder
        }
        [.., change @ [_, .., folder], last] if is(change, "cd") && is(last, "pwd") => {
            Piece::Folder(folder.clone())
        }
        _ => Piece::Unknown,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_words(script: &str) -> String {
        let first = |step| match step {
            Step::Run(words) => Some(words[0].to_string()),
            _ => None,
        };
        parse(script).into_iter().filter_map(first).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn finds_each_simple_command() {
        for (script, expected) in [
            ("a x && b | c; d & e\nf", "a b c d e f"),
            ("2>err a 'x; y' \"z; $(b `c`)\" >out 2>&1 # d", "c b a"),
            ("if a; then b; else (cd x && c); fi", "a b cd c"),
            ("for f in x y; do a $f; done", "a"),
            ("case $x in p|q) a;; (r) b;; esac; c", "a b c"),
            ("a <<EOF\nnot this\nEOF\nb", "a b"),
            ("f() { a; }; [[ x && y ]] && b $((1 + 2))", "a b"),
            ("a <<EOF\n$(b) c\nEOF\nd <<'EOF'\n$(e)\nEOF\nsh <<EOF\nf\nEOF", "a b d sh f"),
            ("[[ -z $(a) ]]; x=($(b)); : ${y:-$(c)} $(($(d) + 1))", "a b x=$(...) c d :"),
            ("[[ $x == '`' || \"it's $(a)\" ]] && b \"${y:-it's}\"; c", "a b c"),
            ("diff <(a) <(b); coproc c", "a b diff c"),
            ("a !(x|y); b $'it\\'s'; x=(1 # it's\n '' 2); c", "a b x=1   2 c"),
        ] {
            assert_eq!(first_words(script), expected, "{script}");
        }
    }

    #[test]
    fn any_text_is_read_to_its_end() {
        let mut random = fastrand::Rng::with_seed(1);
        let alphabet: Vec<char> = "ab=$(){}[]<>&|;'\"`\\\n #~/é-".chars().collect();
        for _ in 0..20_000 {
            let script: String =
                (0..random.usize(..24)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
            assert!(parse(&script).len() <= 2 * script.len() + 1, "{script}");
        }
    }
}

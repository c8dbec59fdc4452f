//! The `#!` line that begins a script.

use serde::{Deserialize, Serialize};

/// The interpreter that a script names, with its arguments. It is empty for a file without a `#!`
/// line.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Shebang {
    pub words: Vec<String>,
    /// It is the three lines that are both shell and Python, which pip and uv write where `#!`
    /// cannot hold a path.
    pub is_relayed: bool,
}

impl Shebang {
    /// The `#!` line of `script`, and the text after it.
    pub fn split(script: &[u8]) -> (Self, &[u8]) {
        let Some(rest) = script.strip_prefix(b"#!") else { return (Self::default(), script) };
        let (first, body) = split_line(rest);
        let relay = body.strip_prefix(b"'''exec' ").map(split_line);
        if let Some((second, rest)) = relay
            && let Some(interpreter) = shlex::Shlex::new(&String::from_utf8_lossy(second)).next()
            && !interpreter.contains("$(")
        {
            return (Self { words: vec![interpreter], is_relayed: true }, split_line(rest).1);
        }
        let words = String::from_utf8_lossy(first).split_whitespace().map(String::from).collect();
        (Self { words, is_relayed: false }, body)
    }

    /// The program that the line comes down to, seen through `env`.
    pub fn program(&self) -> Option<&str> {
        let (first, rest) = self.words.split_first()?;
        let through_env = rest.iter().find(|word| !word.starts_with('-') && !word.contains('='));
        Some(through_env.filter(|_| first.ends_with("/env")).unwrap_or(first))
    }
}

fn split_line(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1))
}

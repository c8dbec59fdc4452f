//! What a file that gets executed says about how it runs.

use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::{Digest, Environment, FieldHasher, sealed};
use crate::ecosystem::{ALL, Inspector};
use crate::shell::{self, BUILTINS, Shebang, Step};

/// A file without `#!` is a binary if this much of it holds a NUL.
const SNIFFED: usize = 256 << 10;

/// A script of the repository, parsed.
pub struct Script {
    pub interpreter: Shebang,
    /// Its text read as shell, unless `interpreter` is something else.
    pub steps: Vec<Step>,
}

impl Script {
    pub fn read(disk: &mut Inspector, path: &Path) -> Option<Self> {
        let content = disk.content(path)?;
        // Keyed by content, so that the same script elsewhere is not read again; binaries never
        // are.
        let memo = &disk.workspace.memo;
        let shebang = memo.remember(
            FieldHasher::new("shebang of text").field(content.digest).finish(),
            || {
                let head = head(path, SNIFFED).ok_or(())?;
                Ok::<_, ()>(
                    (head.starts_with(b"#!") || !head.contains(&0))
                        .then(|| Shebang::split(&head).0),
                )
            },
        );
        let interpreter = shebang.ok()??;
        if !interpreter.program().is_none_or(shell::is_shell) {
            return Some(Self { interpreter, steps: Vec::new() });
        }
        let bytes = disk.read(path, content.digest)?;
        let (_, body) = Shebang::split(&bytes);
        let steps = Step::if_too_large(body)
            .map_or_else(|| shell::parse(&String::from_utf8_lossy(body)), |step| vec![step]);
        Some(Self { interpreter, steps })
    }
}

/// A program as it was found on this machine.
pub struct InstalledProgram<'a> {
    /// Its name in a key.
    pub name: &'a str,
    /// Where PATH led.
    pub found: &'a Path,
    /// The same, or what the shim there starts.
    pub real: &'a Path,
    pub script: Option<&'a InstalledScript>,
    pub environment: &'a Environment,
    /// Covers the files that decide what it does, to remember its answers by. `None` if they cannot
    /// be told.
    pub question: Option<FieldHasher>,
}

impl InstalledProgram<'_> {
    pub fn is_wrapper(&self) -> bool {
        self.script.is_some_and(|script| script.is_wrapper)
    }
}

/// An installed program that is a script.
#[derive(Serialize, Deserialize)]
pub struct InstalledScript {
    pub interpreter: Shebang,
    /// Of all but the line that names the interpreter, which differs from place to place.
    pub body: Digest,
    /// A package manager put it there to start a package, whose version says all that its text
    /// would.
    pub is_stub: bool,
    /// A shell script that starts other programs: what it does is not settled by its own text.
    pub is_wrapper: bool,
}

impl InstalledScript {
    /// `None` for a binary, of which no more than the beginning is ever read.
    pub fn read(disk: &mut Inspector, path: &Path) -> Option<Self> {
        let mut question = FieldHasher::new("installed program, without paths");
        disk.stamp_into(&mut question, path);
        let read = || {
            if head(path, 2).ok_or(())? != b"#!" {
                return Ok::<_, ()>(None);
            }
            let bytes = sealed::read(path).map_err(drop)?;
            let (interpreter, body) = Shebang::split(&bytes);
            let text = String::from_utf8_lossy(body);
            let starts_a_program = |step: &Step| match step {
                Step::Run(words) => {
                    let program =
                        words.iter().map(ToString::to_string).find(|word| !word.contains('='));
                    program.is_some_and(|program| !BUILTINS.contains(&program.as_str()))
                }
                other => matches!(other, Step::OverLimit(_)),
            };
            let is_wrapper = interpreter.program().is_some_and(shell::is_shell)
                && (body.len() > SNIFFED || shell::parse(&text).iter().any(starts_a_program));
            let is_stub = ALL.iter().any(|ecosystem| ecosystem.is_stub(path, &interpreter, &text));
            let body = if is_stub && is_wrapper { without_paths(&text) } else { Digest::of(body) };
            Ok(Some(Self { interpreter, body, is_stub, is_wrapper }))
        };
        disk.workspace.memo.remember(question.finish(), read).ok()?
    }
}

fn without_paths(wrapper: &str) -> Digest {
    let marks = || ALL.iter().flat_map(|ecosystem| ecosystem.facts().lines_with_paths);
    let lines =
        wrapper.split_inclusive('\n').filter(|line| !marks().any(|mark| line.contains(mark)));
    Digest::of(lines.collect::<String>().as_bytes())
}

fn head(path: &Path, length: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    sealed::open_regular(path).ok()?.0.take(length as u64).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

//! The sequences that most cases share. They expect a task `check` that runs `mark check`.

use crate::support::{Outcome, Project};

/// A task over `src` that fails while a file there holds the word BAD.
pub const REJECTS_BAD: &str = "cmd = 'mark check; ! grep -r BAD src'\ninputs = ['src']";

impl Project {
    /// The common case: one task over `src`.
    pub fn over_src() -> Self {
        Self::with_task("inputs = ['src']")
    }

    /// Brings both cache levels and the stamps to the state in which they answer.
    #[track_caller]
    pub fn warm(&self) -> &Self {
        self.settle().run("").green();
        self.run("").zero_run();
        self
    }

    /// The task runs again for a reason that names `cause`, and is then remembered again.
    #[track_caller]
    pub fn reruns_for(&self, cause: &str) -> &Self {
        self.settle().run("").miss().because("check", cause);
        self.run("").zero_run();
        self
    }

    #[track_caller]
    pub fn reruns(&self) -> &Self {
        self.reruns_for("")
    }

    /// Neither cache level starts the task.
    #[track_caller]
    pub fn still_hits(&self) -> &Self {
        self.run("").hit();
        self.run("--no-verify-fastpath").hit();
        self
    }

    /// The task passes, but runs every time. Gives the last run.
    #[track_caller]
    pub fn never_cached(&self) -> Outcome {
        self.settle().run("").miss();
        self.run("--verify-only").red();
        self.run("").miss()
    }

    /// The files that these patterns select, as a task receives them.
    #[track_caller]
    pub fn files_matching(&self, patterns: &str) -> Vec<String> {
        self.task(&format!("cmd = 'mark {{files}}'\neach = [{patterns}]"));
        self.run("--no-cache").green().files()
    }
}

impl Outcome {
    /// The marks as sorted file names. A leading `./` names the same file.
    pub fn files(&self) -> Vec<String> {
        let plain = |mark: &String| mark.strip_prefix("./").unwrap_or(mark).to_owned();
        let mut files: Vec<_> = self.marks.iter().map(plain).collect();
        files.sort();
        files
    }

    /// The tool received exactly these files, each once.
    #[track_caller]
    pub fn checked(self, files: &[&str]) -> Self {
        let mut files = files.to_vec();
        files.sort_unstable();
        self.expect(|it| it.files() == files, format_args!("the files {files:?}"))
    }

    /// A configuration or usage error: nothing ran, and the message has each of `words`.
    #[track_caller]
    pub fn refused(self, words: &[&str]) -> Self {
        let mut outcome = self.code(2).ran_nothing();
        for word in words {
            let named = |it: &Self| it.stderr.to_lowercase().contains(&word.to_lowercase());
            outcome = outcome.expect(named, format_args!("{word:?} on stderr"));
        }
        outcome
    }
}

/// One text as editors on Windows save it.
pub fn windows_encodings(text: &str) -> [Vec<u8>; 5] {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    [
        format!("\u{feff}{text}").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        crlf.into(),
        marked.into(),
    ]
}

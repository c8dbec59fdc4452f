//! What a command did, and assertions on it that chain.

use std::fmt;

use serde_json::Value;

const ZERO_RUN: &str = "Zero-run cache hit";

pub struct Outcome {
    pub(super) label: String,
    pub exit_code: Option<i32>,
    pub signal: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub raw_stdout: Vec<u8>,
    pub raw_stderr: Vec<u8>,
    /// The arguments of every `mark` under this command, in order.
    pub marks: Vec<String>,
    /// `.firsttry/report.json`, if it was written while this command ran.
    pub report_file: Option<Vec<u8>>,
}

impl Outcome {
    /// Fails the test, showing the whole outcome, unless `holds`.
    #[track_caller]
    pub fn expect(self, holds: impl FnOnce(&Self) -> bool, expected: impl fmt::Display) -> Self {
        assert!(holds(&self), "expected {expected}\n{self}");
        self
    }

    #[track_caller]
    pub fn code(self, code: i32) -> Self {
        self.expect(|it| it.exit_code == Some(code), format_args!("exit code {code}"))
    }

    #[track_caller]
    pub fn green(self) -> Self {
        self.code(0)
    }

    #[track_caller]
    pub fn red(self) -> Self {
        self.code(1)
    }

    /// Exactly these marks were made, in any order.
    #[track_caller]
    pub fn ran(self, marks: &[&str]) -> Self {
        let mut made = self.marks.clone();
        let mut expected = marks.to_vec();
        made.sort();
        expected.sort_unstable();
        self.expect(|_| made == expected, format_args!("the marks {marks:?}"))
    }

    #[track_caller]
    pub fn ran_in_order(self, marks: &[&str]) -> Self {
        self.expect(|it| it.marks == marks, format_args!("the marks {marks:?}, in order"))
    }

    #[track_caller]
    pub fn ran_nothing(self) -> Self {
        self.ran(&[])
    }

    /// Green, and the task of [`super::Project::task`] ran.
    #[track_caller]
    pub fn miss(self) -> Self {
        self.green().ran(&["check"])
    }

    /// Green with nothing started, from either level of the cache.
    #[track_caller]
    pub fn hit(self) -> Self {
        self.green().ran_nothing()
    }

    /// A hit answered by the last green run.
    #[track_caller]
    pub fn zero_run(self) -> Self {
        self.hit().says(ZERO_RUN)
    }

    #[track_caller]
    pub fn not_zero_run(self) -> Self {
        self.never_says(ZERO_RUN)
    }

    /// `text` is on stdout or stderr.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        self.expect(|it| it.text().contains(text), format_args!("{text:?} in the output"))
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Self {
        self.expect(|it| !it.text().contains(text), format_args!("no {text:?} in the output"))
    }

    #[track_caller]
    pub fn stdout_has(self, text: &str) -> Self {
        self.expect(|it| it.stdout.contains(text), format_args!("{text:?} on stdout"))
    }

    #[track_caller]
    pub fn stderr_has(self, text: &str) -> Self {
        self.expect(|it| it.stderr.contains(text), format_args!("{text:?} on stderr"))
    }

    /// Exactly this many lines of stderr are warnings.
    #[track_caller]
    pub fn warns(self, count: usize) -> Self {
        self.expect(|it| it.warnings().len() == count, format_args!("{count} warning(s)"))
    }

    /// A field of a task in the report has this value.
    #[track_caller]
    pub fn reports(self, id: &str, field: &str, value: impl Into<Value>) -> Self {
        let (found, value) = (self.task(id)[field].clone(), value.into());
        self.expect(|_| found == value, format_args!("{id}.{field} = {value}, not {found}"))
    }

    #[track_caller]
    pub fn status(self, id: &str, status: &str) -> Self {
        self.reports(id, "status", status)
    }

    /// The reason that the report gives for a task contains `text`.
    #[track_caller]
    pub fn because(self, id: &str, text: &str) -> Self {
        let reason = self.task(id)["reason"].clone();
        let named = reason.as_str().is_some_and(|reason| reason.contains(text));
        self.expect(|_| named, format_args!("{text:?} in the reason for {id}, not {reason}"))
    }

    /// Stdout, then stderr.
    pub fn text(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    pub fn warnings(&self) -> Vec<&str> {
        self.stderr.lines().filter(|line| line.to_lowercase().contains("warning")).collect()
    }

    /// The whole of stdout, as JSON.
    #[track_caller]
    pub fn json(&self) -> Value {
        self.parse(&self.raw_stdout, "stdout")
    }

    /// The JSON on stdout if `--json` was given, else the report that this command wrote.
    #[track_caller]
    pub fn report(&self) -> Value {
        if self.label.split(' ').any(|word| word == "--json") {
            return self.json();
        }
        self.parse(self.report_file.as_deref().unwrap_or_default(), "a new report.json")
    }

    /// One element of the report's `tasks`.
    #[track_caller]
    pub fn task(&self, id: &str) -> Value {
        let report = self.report();
        match report["tasks"].as_array().into_iter().flatten().find(|task| task["id"] == id) {
            Some(task) => task.clone(),
            None => panic!("no task {id} in {report:#}\n{self}"),
        }
    }

    #[track_caller]
    pub fn task_ids(&self) -> Vec<String> {
        let report = self.report();
        let tasks = report["tasks"].as_array().unwrap();
        tasks.iter().map(|task| task["id"].as_str().unwrap().to_owned()).collect()
    }

    #[track_caller]
    pub fn key(&self, id: &str) -> String {
        match self.task(id)["key"].as_str() {
            Some(key) => key.to_owned(),
            None => panic!("{id} has no key\n{self}"),
        }
    }

    #[track_caller]
    fn parse(&self, bytes: &[u8], what: &str) -> Value {
        match serde_json::from_slice(bytes) {
            Ok(value) => value,
            Err(error) => panic!("expected JSON in {what}: {error}\n{self}"),
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "$ {:.300}", self.label)?;
        writeln!(f, "exit code {:?}, signal {:?}", self.exit_code, self.signal)?;
        writeln!(f, "marks: {:.2000}", format!("{:?}", self.marks))?;
        write!(f, "--- stdout\n{:.4000}--- stderr\n{:.4000}", self.stdout, self.stderr)
    }
}

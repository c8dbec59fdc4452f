//! A temporary project, and the commands that run in it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::invocation::Invocation;
use super::outcome::Outcome;
use super::sandbox::Sandbox;

/// Paths given to its methods are relative to its root, or absolute.
pub struct Project {
    pub(super) sandbox: Arc<Sandbox>,
    pub(super) env: Vec<(OsString, OsString)>,
    root: PathBuf,
}

impl Project {
    /// An empty folder that is no git repository.
    pub fn without_git() -> Self {
        let sandbox = Arc::new(Sandbox::new());
        let root = sandbox.base.join("repo");
        fs::create_dir(&root).unwrap();
        Self { env: sandbox.environment(), sandbox, root }
    }

    /// An empty git repository on branch `main`, with no commit.
    pub fn new() -> Self {
        let project = Self::without_git();
        project.git("init -q");
        project
    }

    /// A repository holding this `firsttry.toml` and `src/a.txt`, uncommitted.
    pub fn with_config(config: &str) -> Self {
        let project = Self::new();
        project.config(config).write("src/a.txt", "alpha\n");
        project
    }

    /// The same, with the one task that [`Project::task`] writes.
    pub fn with_task(keys: &str) -> Self {
        let project = Self::with_config("");
        project.task(keys);
        project
    }

    pub fn config(&self, text: &str) -> &Self {
        self.write("firsttry.toml", text)
    }

    /// Configures one task, `check`. Unless `keys` has a `cmd`, it runs `mark check`.
    pub fn task(&self, keys: &str) -> &Self {
        let lines = keys.lines().map(str::trim_start);
        let has_cmd =
            lines.take_while(|line| !line.starts_with('[')).any(|line| line.starts_with("cmd ="));
        let cmd = if has_cmd { "" } else { "cmd = 'mark check'\n" };
        self.config(&format!("[tasks.check]\n{cmd}{keys}\n"))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.root.join(path)
    }

    /// A path outside the repository.
    pub fn outside(&self, path: impl AsRef<Path>) -> PathBuf {
        self.sandbox.base.join("outside").join(path)
    }

    pub fn home(&self) -> PathBuf {
        self.sandbox.base.join("home")
    }

    /// The first folder on PATH, empty until [`Project::tool`] fills it.
    pub fn tools(&self) -> PathBuf {
        self.sandbox.base.join("tools")
    }

    /// The folder on PATH that holds `firsttry`, `git` and the helpers.
    pub fn bin(&self) -> PathBuf {
        self.sandbox.base.join("bin")
    }

    /// The PATH that commands get unless a test sets another.
    pub fn search_path(&self) -> String {
        self.sandbox.search_path()
    }

    /// Sets a variable for every later command.
    pub fn set_env(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.env.push((name.into(), value.as_ref().into()));
        self
    }

    /// The project at another root, with the same HOME, tools and flags.
    pub fn at(&self, root: impl AsRef<Path>) -> Self {
        Self { sandbox: self.sandbox.clone(), env: self.env.clone(), root: self.path(root) }
    }

    /// A `git clone` at `outside(name)`.
    #[track_caller]
    pub fn clone_to(&self, name: &str) -> Self {
        let root = self.outside(name);
        self.command("git").words("clone -q .").arg(&root).output().code(0);
        self.at(root)
    }

    /// Any program, in the root, with the isolated environment.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Invocation {
        Invocation::new(self, program.as_ref())
    }

    /// `firsttry WORDS`, not yet started. Words are split at white space.
    pub fn firsttry(&self, words: &str) -> Invocation {
        self.command(self.bin().join("firsttry")).words(words)
    }

    /// `firsttry run WORDS`, to its end.
    #[track_caller]
    pub fn run(&self, words: &str) -> Outcome {
        self.firsttry("run").words(words).output()
    }

    /// `sh -c SCRIPT`, not yet started.
    pub fn shell(&self, script: &str) -> Invocation {
        self.command("/bin/sh").args(["-c", script])
    }

    /// `git WORDS`, which must succeed. Gives its trimmed stdout.
    #[track_caller]
    pub fn git(&self, words: &str) -> String {
        self.command("git").words(words).output().code(0).stdout.trim_end().to_owned()
    }

    /// Commits everything that is not ignored.
    #[track_caller]
    pub fn commit(&self) -> &Self {
        self.git("add -A");
        self.git("commit -q --allow-empty -m change");
        self
    }

    /// Lets tasks pass `gate NAME` and `await-flag NAME`, from now on.
    pub fn open_gate(&self, name: &str) -> &Self {
        self.write(self.flag_path(name), "open\n")
    }

    /// Makes `gate NAME` hold tasks again.
    pub fn close_gate(&self, name: &str) -> &Self {
        for flag in [name, &format!("{name}.reached")] {
            let _ = fs::remove_file(self.flag_path(flag));
        }
        self
    }

    /// The value of a flag that a task has raised.
    pub fn flag(&self, name: &str) -> Option<String> {
        let text = fs::read_to_string(self.flag_path(name)).ok()?;
        text.strip_suffix('\n').map(str::to_owned)
    }

    fn flag_path(&self, name: &str) -> PathBuf {
        self.sandbox.base.join(".firsttry-flags").join(name)
    }
}

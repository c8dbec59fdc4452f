//! Reads strace's lines as they come, and follows each process's working folder through them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::call::{Call, Use, is_spawning};
use super::python::Habits;

/// Several paths of the greatest length, in hexadecimal, fit.
const LONGEST_LINE: u64 = 256 << 10;
/// How many lines of a process wait for its parent to be named.
const LONGEST_WAIT: usize = 4096;

/// One use of one path.
pub struct Access<'a> {
    pub usage: Use,
    /// Absolute, but perhaps through links and `..`.
    pub path: PathBuf,
    pub follows: bool,
    /// Where `path` really led, if the kernel has said.
    pub opened: Option<PathBuf>,
    pub working_folder: &'a Path,
    pub habits: &'a Habits,
}

#[derive(Clone)]
struct Process {
    /// Shared among threads.
    folder: Rc<RefCell<PathBuf>>,
    habits: Habits,
}

impl Process {
    fn child(&self, shares_folder: bool) -> Self {
        let folder = if shares_folder { self.folder.clone() } else { Rc::new(RefCell::clone(&self.folder)) };
        Self { folder, habits: self.habits.clone() }
    }
}

pub struct Trace<'a> {
    hear: &'a mut dyn FnMut(Access),
    /// The task's own process.
    first: Option<u32>,
    has_executed: bool,
    exit_code: Option<i32>,
    processes: HashMap<u32, Process>,
    /// The first half of calls that another process's line has cut in two.
    unfinished: HashMap<u32, String>,
    /// A child can run before the call that started it has returned its id.
    orphans: HashMap<u32, Vec<String>>,
    /// Stands in for a parent that is never named, as in another namespace of ids.
    latest_parent: Process,
}

impl<'a> Trace<'a> {
    pub fn new(folder: &Path, hear: &'a mut dyn FnMut(Access)) -> Self {
        let folder = Rc::new(RefCell::new(folder.canonicalize().unwrap_or_else(|_| folder.to_owned())));
        Self {
            hear,
            first: None,
            has_executed: false,
            exit_code: None,
            processes: HashMap::new(),
            unfinished: HashMap::new(),
            orphans: HashMap::new(),
            latest_parent: Process { folder, habits: Habits::default() },
        }
    }

    /// Reads until the task's process has ended, and returns its exit code. The error says what is
    /// wrong with the trace.
    pub fn read(mut self, source: &mut impl BufRead) -> Result<i32, String> {
        let mut line = String::new();
        while self.exit_code.is_none() {
            line.clear();
            source.take(LONGEST_LINE).read_line(&mut line).map_err(|error: io::Error| format!("is broken: {error}"))?;
            match line.strip_suffix('\n') {
                Some(line) => self.line(line).ok_or_else(|| format!("has a line that makes no sense: {line:.200}"))?,
                None if self.first.is_none() && line.is_empty() => return Err("is empty".into()),
                None => return Err("stops before the task's end".into()),
            }
        }
        self.adopt_all_orphans().ok_or("has a line that makes no sense")?;
        self.exit_code.filter(|_| self.has_executed).ok_or("does not show the task starting".into())
    }

    fn line(&mut self, line: &str) -> Option<()> {
        let (id, text) = line.split_once(' ')?;
        let (id, text) = (id.parse().ok()?, text.trim_start());
        if self.first.is_none() {
            self.first = Some(id);
            self.processes.insert(id, self.latest_parent.clone());
        }
        if let Some(start) = text.strip_suffix(" <unfinished ...>") {
            self.latest_parent =
                self.processes.get(&id).filter(|_| is_spawning(start)).unwrap_or(&self.latest_parent).clone();
            self.unfinished.insert(id, start.to_owned());
        } else if let Some((start, rest)) = text.split_once(" <pid changed to ") {
            // A thread that executes a program takes over the id of its process.
            self.unfinished.insert(rest.split(' ').next()?.parse().ok()?, start.to_owned());
        } else if let Some(rest) = text.strip_prefix("+++ superseded by execve in pid ") {
            let thread = rest.split(' ').next()?.parse().ok()?;
            self.processes.remove(&thread);
            let start = self.unfinished.remove(&thread);
            self.unfinished.extend(start.map(|start| (id, start)));
        } else if let Some(rest) = text.strip_prefix("<... ") {
            let whole = self.unfinished.remove(&id)? + rest.split_once("resumed>")?.1;
            self.whole_line(id, &whole)?;
        } else if !text.starts_with("--- ") && !text.starts_with("[ ") && !text.ends_with("<detached ...>") {
            self.whole_line(id, text)?;
        }
        if !self.orphans.is_empty() && !self.unfinished.values().any(|start| is_spawning(start)) {
            self.adopt_all_orphans()?;
        }
        Some(())
    }

    fn whole_line(&mut self, id: u32, text: &str) -> Option<()> {
        if !self.processes.contains_key(&id) {
            let waiting = self.orphans.entry(id).or_default();
            waiting.push(text.to_owned());
            return if waiting.len() < LONGEST_WAIT {
                Some(())
            } else {
                self.adopt(id, self.latest_parent.child(false))
            };
        }
        let Some(ending) = text.strip_prefix("+++ ") else { return self.call(id, &Call::parse(text)?) };
        self.processes.remove(&id);
        self.unfinished.remove(&id);
        if self.first == Some(id) {
            self.exit_code = Some(exit_code(ending)?);
        }
        Some(())
    }

    fn call(&mut self, id: u32, call: &Call) -> Option<()> {
        let process = self.processes.get_mut(&id)?;
        if let Some(child) = call.child() {
            self.latest_parent = process.clone();
            let process = process.child(call.has_flag("CLONE_FS"));
            return self.adopt(child, process);
        }
        let mut folder = process.folder.borrow_mut();
        if let Some(told) = call.working_folder() {
            *folder = told;
        }
        for effect in call.effects() {
            let path = folder.join(effect.path);
            process.habits.observe(effect.usage, &path);
            let (usage, follows, habits) = (effect.usage, effect.follows, &process.habits);
            (self.hear)(Access { usage, path, follows, opened: call.opened(), working_folder: &folder, habits });
        }
        if let Some(moved) = call.new_folder().map(|to| folder.join(to)) {
            *folder = moved.canonicalize().unwrap_or(moved);
        }
        if let Some(program) = call.executed() {
            (self.has_executed, process.habits) = (true, Habits::of(&program));
        }
        Some(())
    }

    fn adopt(&mut self, id: u32, process: Process) -> Option<()> {
        self.processes.insert(id, process);
        self.orphans.remove(&id).unwrap_or_default().iter().try_for_each(|text| self.whole_line(id, text))
    }

    fn adopt_all_orphans(&mut self) -> Option<()> {
        // Ids mostly rise, so the lowest is the likeliest to be the parent of the others.
        while let Some(&id) = self.orphans.keys().min() {
            self.adopt(id, self.latest_parent.child(false))?;
        }
        Some(())
    }
}

/// Reads `exited with 1 +++` or `killed by SIGSEGV +++`.
fn exit_code(ending: &str) -> Option<i32> {
    match ending.split(' ').collect::<Vec<_>>()[..] {
        ["exited", "with", code, ..] => code.parse().ok(),
        ["killed", "by", name, ..] => {
            let is_named = |signal: &i32| signal_hook::low_level::signal_name(*signal) == Some(name);
            Some(128 + (1..32).find(is_named).unwrap_or(0))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads `lines`, in which text between backticks stands for its hexadecimal form.
    fn read(lines: &str) -> (Vec<String>, Result<i32, String>) {
        let hex = |text: &str| text.bytes().map(|byte| format!("\\x{byte:02x}")).collect();
        let pieces =
            lines.split('`').enumerate().map(|(at, text)| if at % 2 == 1 { hex(text) } else { text.to_owned() });
        let text: String = pieces.collect::<String>().lines().map(|line| format!("{}\n", line.trim_start())).collect();
        let mut heard = Vec::new();
        let mut hear = |access: Access| heard.push(format!("{:?} {}", access.usage, access.path.display()));
        let code = Trace::new(Path::new("/r"), &mut hear).read(&mut text.as_bytes());
        (heard, code)
    }

    #[test]
    fn a_child_that_runs_before_it_is_named_gets_its_own_parents_folder() {
        let (heard, code) = read(
            r#"1 execve("`/sh`", 0x1, 0x2) = 0
            1 fork() = 2
            2 chdir("`/r/two`") = 0
            2 vfork( <unfinished ...>
            1 vfork( <unfinished ...>
            3 access("`a`", R_OK) = 0
            4 access("`b`", R_OK) = -1 ENOENT (No such file or directory)
            1 <... vfork resumed>) = 4
            2 <... vfork resumed>) = 3
            1 +++ exited with 3 +++"#,
        );
        assert_eq!(heard, ["Read /sh", "Check /r/two", "Miss /r/b", "Check /r/two/a"]);
        assert_eq!(code, Ok(3));
    }

    #[test]
    fn threads_share_a_folder_and_one_of_them_may_execute() {
        let (heard, code) = read(
            r#"1 execve("`/py`", 0x1, 0x2) = 0
            1 clone3({flags=CLONE_VM|CLONE_FS|CLONE_THREAD, stack_size=0x7f} => {parent_tid=[2]}, 88) = 2
            2 fchdir(3<`/r/a, b) = 0`>) = 0
            1 stat("`x`", 0x1) = 0
            2 execve("`y`", 0x1, 0x2 <pid changed to 1 ...>
            1 +++ superseded by execve in pid 2 +++
            1 <... execve resumed>) = 0
            1 --- SIGSEGV {si_signo=SIGSEGV} ---
            1 +++ killed by SIGSEGV (core dumped) +++"#,
        );
        assert_eq!(heard, ["Read /py", "Check /r/a, b) = 0/x", "Read /r/a, b) = 0/y"]);
        assert_eq!(code, Ok(139));
    }
}

//! A buildbox-casd of the test's own, with a worker that sandboxes each action.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use rustix::process::{Pid, kill_process};

use crate::support::{Project, Signal, find_program, wait_until};

pub struct Buildbox {
    pub port: u16,
    /// What the worker sees as `/worker`.
    pub shared: PathBuf,
    process: Child,
}

impl Buildbox {
    /// On the worker, `mark` records that a task ran there, and `hold` lasts until it is released.
    pub fn start(project: &Project, flags: &[&str]) -> Self {
        find_program("bwrap");
        let (folder, port) = (project.outside("buildbox"), free_port());
        let shared = folder.join("shared");
        project
            .mkdir(&shared)
            .script(folder.join("bin/mark"), "printf '%s\\n' \"$@\" >>/worker/marks");
        project.script(folder.join("bin/hold"), HOLD);
        let system = ["/usr", "/bin", "/lib", "/lib64"].into_iter();
        let system = system.filter_map(|it| {
            Some(format!("{}:{it}", Path::new(it).canonicalize().ok()?.display()))
        });
        let log = fs::File::create(folder.join("log")).unwrap();
        let mut process = Command::new(find_program("buildbox-casd"))
            .env_clear()
            .env("PATH", "/usr/bin:/bin")
            .arg(format!("--bind=127.0.0.1:{port}"))
            .arg(format!("--buildbox-run={}", find_program("buildbox-run").display()))
            .args(system.map(|it| format!("--runner-arg=--ro-bind-mount={it}")))
            .arg(format!("--runner-arg=--ro-bind-mount={}/bin:/usr/local/bin", folder.display()))
            .arg(format!("--runner-arg=--bind-mount={}:/worker", shared.display()))
            .args(["--reserved=1M", "--shutdown-deadline=1"])
            .args(flags)
            .arg(folder.join("cas"))
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap();
        wait_until("buildbox-casd listens", || {
            assert!(
                process.try_wait().unwrap().is_none(),
                "buildbox-casd ended: {}",
                project.read(folder.join("log"))
            );
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        Self { port, shared, process }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// The marks made on the worker since the last call, sorted.
    pub fn take_marks(&self) -> Vec<String> {
        let file = self.shared.join("marks");
        let mut marks: Vec<String> =
            fs::read_to_string(&file).unwrap_or_default().lines().map(Into::into).collect();
        let _ = fs::remove_file(file);
        marks.sort();
        marks
    }

    /// Whether a `hold` is running, which is when its lock is taken.
    pub fn is_holding(&self) -> bool {
        fs::File::open(self.shared.join("held")).is_ok_and(|file| file.try_lock_shared().is_err())
    }

    pub fn release(&self) {
        fs::write(self.shared.join("released"), "").unwrap();
    }
}

/// It also ends with the test's folder, so that a failed test leaves no process.
const HOLD: &str = "exec 9>/worker/held
flock 9
until [ -e /worker/released ] || [ ! -e /worker/held ]; do sleep 0.05; done";

impl Drop for Buildbox {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.shared.join("held"));
        self.signal(Signal::KILL);
        let _ = self.process.wait();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

//! Runs one process under strace, whose lines come through a FIFO and are never stored.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::{FileType, Mode, OFlags};
use tempfile::TempDir;

use super::call::{FILE_CALLS, SPAWNING_CALLS};
use super::trace::{Access, Trace};
use crate::base::{Environment, Error, Result};
use crate::exec::{Exit, Process};

/// strace waits for every process that the task has left behind. It is stopped after this long.
const LINGERING: Duration = Duration::from_millis(200);

pub struct Strace {
    program: PathBuf,
    folder: TempDir,
}

impl Strace {
    pub fn find(environment: &Environment) -> Result<Self> {
        let is_program =
            |path: &PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0);
        let program =
            environment.search_path().map(|folder| folder.join("strace")).find(is_program).ok_or_else(|| {
                Error::environment("`audit` needs strace, which is not on PATH")
                    .hint("install it, as with `apt install strace`")
            })?;
        Ok(Self { program, folder: TempDir::with_prefix("firsttry-audit-").map_err(cannot_receive)? })
    }

    /// The time now, by the clock that stamps files.
    pub fn file_time(&self) -> Option<SystemTime> {
        tempfile::tempfile_in(&self.folder).and_then(|file| file.metadata()?.modified()).ok()
    }

    /// Runs `process` and passes on each use of a path. The inner error says what is wrong with the trace.
    pub fn run(
        &self,
        process: &Process,
        output: &mut dyn Write,
        hear: &mut (dyn FnMut(Access) + Send),
    ) -> Result<Result<Exit, String>> {
        let fifo = self.folder.path().join("trace");
        let (source, held_open) = open_fifo(&fifo).map_err(cannot_receive)?;
        let (ending, folder) = (OnceLock::<(Result<i32, String>, Instant)>::new(), &process.environment.cwd);
        let read = || {
            let mut source = BufReader::with_capacity(64 << 10, &source);
            let _ = ending.set((Trace::new(folder, hear).read(&mut source), Instant::now()));
            // strace must never block on a full FIFO.
            let _ = io::copy(&mut source, &mut io::sink());
        };
        let is_over = || (process.is_cancelled)() || ending.get().is_some_and(|(_, at)| at.elapsed() > LINGERING);
        let exit = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, read).map_err(cannot_receive)?;
            let exit =
                Process { argv: &self.argv(&fifo, process.argv), is_cancelled: &is_over, ..*process }.run(output, None);
            drop(held_open);
            Ok(exit)
        })?;
        Ok(match ending.into_inner() {
            Some((code, _)) if exit != Exit::TimedOut && !(process.is_cancelled)() => code.map(Exit::Code),
            _ => Ok(exit),
        })
    }

    fn argv(&self, fifo: &Path, command: &[OsString]) -> Vec<OsString> {
        let calls = FILE_CALLS.split(' ').chain(SPAWNING_CALLS.split(' ')).chain(["io_uring_setup"]);
        let calls = format!("trace=?{}", calls.collect::<Vec<_>>().join(",?"));
        let options = [
            // Follow children, without a word on each; let a signal end strace.
            &["-f", "-q", "-I", "2"][..],
            // Give the path behind each descriptor, and every string in hexadecimal.
            &["-y", "-xx"],
            &["-e", &calls, "-e", "verbose=?clone3,?openat2"],
            // Files opened through io_uring would go unseen. Told that there is none, programs do without.
            &["-e", "inject=?io_uring_setup:error=ENOSYS"],
        ];
        let options = options.concat().into_iter().map(OsString::from);
        let start = std::iter::once(self.program.clone().into()).chain(options);
        start.chain(["-o".into(), fifo.into(), "--".into()]).chain(command.iter().cloned()).collect()
    }
}

/// The reading end, and a writing end that keeps it from seeing the end before strace has begun.
fn open_fifo(path: &Path) -> io::Result<(File, File)> {
    let _ = std::fs::remove_file(path);
    rustix::fs::mknodat(rustix::fs::CWD, path, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0)?;
    let source = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    rustix::fs::fcntl_setfl(&source, OFlags::empty())?;
    Ok((source, File::options().write(true).open(path)?))
}

fn cannot_receive(error: io::Error) -> Error {
    Error::environment(format!("cannot set up a pipe for strace in {}: {error}", std::env::temp_dir().display()))
}

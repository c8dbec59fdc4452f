//! Builds the environment for a task's `pip` packages.
//!
//! A virtual environment cannot be moved, so it is built in place, under a lock, and marked as
//! ready last. One without the mark is never used: the next run removes it and starts again.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::base::{Error, Result, cannot, interrupt, sealed, shape};
use crate::config::PipEnvironment;

const READY_MARK: &str = "firsttry-ready";
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How many of the installer's last lines an error shows.
const SHOWN_LINES: usize = 15;
/// These would make the installer count other packages as installed, or put the new ones elsewhere.
const MISLEADING_VARIABLES: &[&str] =
    &["PYTHONPATH", "PYTHONHOME", "PIP_TARGET", "PIP_PREFIX", "PIP_USER", "PIP_ROOT"];

/// Makes sure that `pip` is there and whole. `notice` is told before anything that takes time.
pub fn install(pip: &PipEnvironment, notice: &dyn Fn(&str)) -> Result<()> {
    if is_ready(pip) {
        return Ok(());
    }
    let packages = pip.requirements.join(" ");
    let lock = lock(pip, || notice(&format!("waiting for another run to install {packages}")))?;
    if is_ready(pip) {
        return Ok(());
    }
    let steps = steps(pip)?;
    notice(&format!("installing {packages} into {}; this happens once", pip.folder.display()));
    remove(&pip.folder)?;
    if let Err(error) = steps.iter().try_for_each(|step| run(step, pip, &lock)) {
        // What is left has no mark, so it does no harm if it cannot be removed.
        let _ = remove(&pip.folder);
        return Err(error);
    }
    let mark = pip.folder.join(READY_MARK);
    sealed::write_atomically(&mark, packages.as_bytes()).map_err(cannot("write", &mark))
}

/// The link to its interpreter dangles once that Python is uninstalled.
fn is_ready(pip: &PipEnvironment) -> bool {
    pip.folder.join(READY_MARK).exists() && pip.bin().join("python").exists()
}

fn lock(pip: &PipEnvironment, on_wait: impl FnOnce()) -> Result<File> {
    let (home, path) = (PipEnvironment::home(), pip.folder.with_extension("lock"));
    let hint = "set XDG_CACHE_HOME to a folder that you can write";
    fs::create_dir_all(&home).map_err(|error| cannot("make", &home)(error).hint(hint))?;
    let file = File::options().create(true).read(true).append(true).open(&path);
    let file = file.map_err(|error| cannot("write", &path)(error).hint(hint))?;
    let is_held = || match file.try_lock() {
        Err(TryLockError::Error(error)) => Err(cannot("lock", &path)(error)),
        locked => Ok(locked.is_err()),
    };
    if !is_held()? {
        return Ok(file);
    }
    on_wait();
    while is_held()? {
        interrupt::check()?;
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(file)
}

fn remove(folder: &Path) -> Result<()> {
    // The mark goes first, so that a removal that is cut short leaves nothing that looks whole.
    let _ = fs::remove_file(folder.join(READY_MARK));
    shape::remove(folder)
}

/// The commands that make the environment and fill it.
fn steps(pip: &PipEnvironment) -> Result<[Vec<OsString>; 2]> {
    let command = |program: &Path, words: &str| -> Vec<OsString> {
        [program.into()].into_iter().chain(words.split(' ').map(OsString::from)).collect()
    };
    let own_python = pip.bin().join("python");
    let uv: Option<PathBuf> = pip
        .task_environment
        .search_path()
        .map(|folder| folder.join("uv"))
        .find(|path| path.is_file());
    let (mut create, mut fill) = match (uv, &pip.python) {
        (Some(uv), python) => {
            let mut create = command(&uv, "venv --quiet --no-project");
            create.extend(python.iter().flat_map(|python| ["--python".into(), python.into()]));
            // A file that is linked to uv's cache looks changed each time that uv links it again.
            let mut fill = command(&uv, "pip install --quiet --link-mode copy --python");
            fill.push(own_python.into());
            (create, fill)
        }
        (None, Some(python)) => (
            command(python, "-m venv"),
            command(&own_python, "-m pip install --quiet --no-input --disable-pip-version-check"),
        ),
        (None, None) => {
            return Err(
                failure(pip, "neither uv nor python3 is on PATH").hint("install one of them")
            );
        }
    };
    create.push(pip.folder.clone().into());
    fill.extend(pip.requirements.iter().map(OsString::from));
    Ok([create, fill])
}

fn run(step: &[OsString], pip: &PipEnvironment, lock: &File) -> Result<()> {
    let program = Path::new(&step[0]).display();
    let cannot_run = |error| failure(pip, &format!("cannot run {program}: {error}"));
    let variables = pip
        .task_environment
        .variables()
        .filter(|(name, _)| !MISLEADING_VARIABLES.iter().any(|known| name == known));
    // Other projects share the result, so no project's settings may shape it.
    let command = duct::cmd(&step[0], &step[1..]).dir(PipEnvironment::home()).full_env(variables);
    // As its stdin the installer holds the lock too, so nobody starts beside it if this process is
    // killed.
    let command = command.stdin_file(lock.try_clone().map_err(cannot_run)?);
    let installer =
        command.stderr_to_stdout().stdout_capture().unchecked().start().map_err(cannot_run)?;
    let output = loop {
        interrupt::check().inspect_err(|_| drop(installer.kill()))?;
        if let Some(output) = installer.wait_timeout(POLL_INTERVAL).map_err(cannot_run)? {
            break output;
        }
    };
    if output.status.success() {
        return Ok(());
    }
    let text = String::from_utf8_lossy(&output.stdout);
    let lines: Vec<&str> = text.lines().collect();
    let said = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
    Err(failure(pip, &format!("{program} failed:\n{said}")).hint(
        "the first run needs the package index; nothing was kept, and the next run tries again",
    ))
}

fn failure(pip: &PipEnvironment, cause: &str) -> Error {
    Error::environment(format!("cannot install {}: {cause}", pip.requirements.join(" ")))
}

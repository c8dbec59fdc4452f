"""The work folder, and an environment in which the user's own settings play no part."""

import fcntl
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from harness.process import Command, InvalidRunError, must

MARKER = ".firsttry-tools"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_files(root: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


class Workspace:
    def __init__(self, root: Path, binary: Path) -> None:
        if not binary.is_file():
            raise InvalidRunError(f"no {binary}: run `cargo build --release`, or pass --binary")
        self.root = root.resolve()
        self.scratch = self.root / "scratch"
        """Emptied around each scenario."""
        self._claim()
        # A copy, so that a rebuild cannot change the subject half way through.
        self.binary = self.root / "bin" / "firsttry"
        self.binary.parent.mkdir(exist_ok=True)
        if binary.resolve() != self.binary:
            remove(self.binary)
            shutil.copy(binary, self.binary)
        self.env = {
            "PATH": f"{self.binary.parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(self.scratch / "home"),
            "GIT_CONFIG_NOSYSTEM": "1",
        }
        self.clear_scratch()

    def _claim(self) -> None:
        """Things get deleted here, so the folder must be ours, and ours alone."""
        self.root.mkdir(parents=True, exist_ok=True)
        if not (self.root / MARKER).exists() and any(self.root.iterdir()):
            raise InvalidRunError(f"{self.root} holds other files: give --work an empty folder")
        lock = os.open(self.root / MARKER, os.O_CREAT | os.O_WRONLY, 0o644)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InvalidRunError(f"another run is using {self.root}") from None

    def clear_scratch(self) -> None:
        remove(self.scratch)
        (self.scratch / "home").mkdir(parents=True)

    def command(self, cwd: Path, *argv: str) -> Command:
        return Command(argv, cwd, self.env)

    def firsttry(self, cwd: Path, *args: str) -> Command:
        return self.command(cwd, str(self.binary), *args)

    def git(self, cwd: Path, *args: str) -> str:
        return must(self.command(cwd, "git", *args)).output

    def small_project(self, name: str, files: Mapping[str, str]) -> Path:
        """A throwaway git repository in which `files` are tracked."""
        root = self.scratch / name
        remove(root)
        write_files(root, files)
        self.git(root, "init", "--quiet")
        self.git(root, "add", "--all")
        return root

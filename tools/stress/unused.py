"""Proves on real projects that a file which firsttry takes for unused is unused."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness.process import must, run
from harness.real_project import RealProject
from harness.table import Row, counted
from stress.session import Session

GARBAGE = b"\xff\x00 ]}) '\" garbage <<<<<<<\n"


def unused(session: Session) -> Iterator[Row]:
    """Each task must pass, uncached, with garbage in every file that it is said not to use."""
    for root in session.projects:
        real = RealProject(session.work, root)
        real.require_clean()
        files = [root / name for name in real.files()]
        files = [file for file in files if file.is_file() and not file.is_symlink()]
        real.clear_tool_caches()
        for warmth in ("cold", "warm"):
            # A warm cache lets a tool skip files, which must count all the same.
            _, tasks = real.run_tasks(real.firsttry("run", "--no-cache", cache=warmth))
            said_unused = _said_unused(real, files, warmth)
            # Every file now has a new time, so `uv run` builds the project again, from its README.
            must(real.firsttry("run", "--no-cache", cache="unused"))
            for name, task in tasks.items():
                spare = said_unused.get(name, [])
                label = f"{root.name}, {name}, {warmth}: {len(spare)} of {len(files)} files unused"
                culprits = _culprits(real, name, spare) if task.passed else []
                yield counted(f"{label}; of those, needed", len(culprits), 0)
                yield from (Row(f"{name} needs {file.relative_to(root)}", "") for file in culprits)
            must(real.firsttry("run", "--no-cache", cache="unused"))


def _said_unused(real: RealProject, files: Sequence[Path], cache: str) -> dict[str, list[Path]]:
    """By task, the files whose change leaves it a hit."""
    found: dict[str, list[Path]] = {}
    verify = real.firsttry("run", "--verify-only", cache=cache)
    for file in files:
        with _garbled([file]):
            # Garbage in the config, or in what tasks are detected from, gives no verdict.
            tasks = real.run_tasks(verify)[1] if run(verify).code in (0, 1) else {}
        for name in (name for name, task in tasks.items() if task.hit):
            found.setdefault(name, []).append(file)
    return found


def _culprits(real: RealProject, task: str, files: Sequence[Path]) -> list[Path]:
    """All the files are spoilt at once, and only after a failure half of them at a time."""
    if not files:
        return []
    real.clear_tool_caches()
    command = real.firsttry("run", "--no-cache", task, cache="unused")
    with _garbled(files):
        if real.run_tasks(command.with_env(FIRSTTRY_OBSERVE="0"))[1][task].passed:
            return []
    half = len(files) // 2
    inner = (
        _culprits(real, task, files[:half]) + _culprits(real, task, files[half:]) if half else []
    )
    return inner or list(files)


@contextlib.contextmanager
def _garbled(files: Sequence[Path]) -> Iterator[None]:
    contents = {file: file.read_bytes() for file in files}
    try:
        for file in files:
            file.write_bytes(GARBAGE)
        yield
    finally:
        for file, content in contents.items():
            file.write_bytes(content)

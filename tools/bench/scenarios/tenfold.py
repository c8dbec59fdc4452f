"""The CPU time that ten times the files, extensions or tasks cost."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from bench import cases, targets
from bench.race import Contender, race
from bench.session import Session
from harness import claims, config
from harness.process import succeeded
from harness.table import Row, compared
from harness.workspace import Workspace, remove

ROUNDS = 5
READS_ALL = {"check": {"cmd": "! grep -rq BAD data", "inputs": ["data"]}}
EDITS = itertools.count()

Files = dict[str, str]


def _files(count: int) -> Files:
    data = {f"data/{n // 10}/log-{n}.txt": "ok\n" for n in range(count)}
    return {**data, "firsttry.toml": config.render(READS_ALL)}


def _extensions(count: int) -> Files:
    data = {f"data/{n // 10}/log.{n}": "ok\n" for n in range(count)}
    return {**data, "firsttry.toml": config.render(READS_ALL)}


def _tasks(count: int) -> Files:
    """The tasks form a tree, and each makes an output of its own from one of 100 files."""
    tasks = {
        f"t{n}": {
            "cmd": f"mkdir -p out/{n} && cp data/{n % 100}/file out/{n}",
            "inputs": [f"data/{n % 100}"],
            "outputs": [f"out/{n}"],
            "deps": [f"t{n // 2}"] if n else [],
        }
        for n in range(count)
    }
    data = {f"data/{n}/file": "ok\n" for n in range(100)}
    return {**data, ".gitignore": "/out\n", "firsttry.toml": config.render(tasks)}


KINDS: dict[str, tuple[Callable[[int], Files], int]] = {
    "files": (_files, 2_000),
    "extensions": (_extensions, 2_000),
    "tasks": (_tasks, 100),
}


def tenfold(session: Session) -> Iterator[Row]:
    """CPU time with ten times the files, extensions or tasks, all of them read by a task."""
    for kind, (make, count) in KINDS.items():
        small, large = (
            _cases(session.work, session.work.small_project(f"{kind}-{n}", make(n)))
            for n in (count, count * 10)
        )
        for case in small:
            pair = {"small": small[case], "large": large[case]}
            ms = race(pair, min(session.rounds, ROUNDS), Contender.cpu_ms)
            label, limit = f"{count * 10:,} {kind}, {case}", targets.TENFOLD_GROWTH
            yield compared(label, ms["large"], f"{count:,} {kind}", ms["small"], limit)


def _cases(work: Workspace, root: Path) -> dict[str, Contender]:
    """In an order in which each leaves the state that the next one needs."""
    command, edited = work.firsttry(root, "run"), max(root.glob("data/*/*"))

    def forget() -> None:
        remove(root / ".firsttry")
        remove(root / "out")

    return {
        "cold": Contender(command, succeeded, forget),
        "first zero-run": cases.looked_up(command, root / ".firsttry/cache"),
        "zero-run": Contender(command, claims.zero_run),
        "one edit": Contender(command, succeeded, lambda: edited.write_text(f"{next(EDITS)}\n")),
    }

"""Memory, and how cost grows with the repository."""

import os
import time
from collections.abc import Iterator

from bench import cases, targets
from bench.layout import Layout, no_op
from bench.race import Contender, race
from bench.repository import open_repository
from bench.session import Session
from harness import claims, config
from harness.table import Row, amount, compared, under

CASES = {
    "cold": cases.cold,
    "unchanged": cases.unchanged,
    "task cache": cases.task_cache,
    "one edit": cases.one_edit,
}
"""In an order in which each leaves the state that the next one needs."""


def memory(session: Session) -> Iterator[Row]:
    """Peak resident memory of firsttry, or of a process it starts if that is larger."""
    for repository in session.repositories(100_000):
        for name, case in CASES.items():
            peak = case(repository).peak_mb()
            yield under(f"{repository.label}, {name}", peak, targets.RESIDENT_MB, "MB")


def big_input(session: Session) -> Iterator[Row]:
    """Peak resident memory while hashing one large (sparse) input."""
    files = {"firsttry.toml": config.render({"check": no_op(["input.bin"])})}
    for label, size in (("4 MiB", 4 << 20), ("4 GiB", 4 << 30)):
        root = session.work.small_project("big-input", files)
        contender = Contender(session.work.firsttry(root, "run"), claims.tasks(ran=1))
        with (root / "input.bin").open("wb") as file:
            os.pwrite(file.fileno(), b"a", size - 1)
            time.sleep(1)
            yield under(f"{label} input", contender.peak_mb(), targets.RESIDENT_MB, "MB")
            os.pwrite(file.fileno(), b"b", size - 1)
            time.sleep(1)
            yield Row(f"{label} input, last byte changed", amount(contender.time_ms(), "ms"))


def growth(session: Session) -> Iterator[Row]:
    """From 100,000 files (or the first of --sizes) to ten times as many, of 200 bytes each."""
    size = session.sizes[0] if session.sizes else 100_000
    small, large = (open_repository(session.work, Layout(n, 200)) for n in (size, size * 10))
    limit = targets.TENFOLD_GROWTH
    for name, case in CASES.items():
        label = f"{large.label}, {name}"
        ms = race({"small": case(small), "large": case(large)}, min(session.rounds, 5))
        yield compared(label, ms["large"], small.label, ms["small"], limit)
        peak_large, peak_small = case(large).peak_mb(), case(small).peak_mb()
        yield compared(label, peak_large, small.label, peak_small, limit, "MB")

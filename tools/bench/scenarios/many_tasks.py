"""What more tasks cost when the task cache serves them all (`--no-verify-fastpath`)."""

from collections.abc import Callable, Iterator
from pathlib import PurePosixPath

from bench import cases, targets
from bench.layout import PIPELINE, no_op, pipeline
from bench.session import Session
from harness import config
from harness.table import Row, amount, compared, under

MANY = 2_000


def hit_cost(session: Session) -> Iterator[Row]:
    """The cost of one task-cache hit, each task over a package of 48 files."""
    count = 200
    for repository in session.repositories(10_000):
        packages = repository.layout.packages()
        tasks = {f"t{n}": no_op([packages[n % len(packages)]]) for n in range(count)}
        command = cases.all_hits(repository, "hits", config.render(tasks), count)
        ms = session.race({"all": command})["all"]
        yield Row(f"{repository.label}, {count} hits", amount(ms, "ms"))
        yield under(
            "each, with start-up and the scan shared out", ms / count, targets.TASK_HIT_MS, "ms"
        )


def many_folders(session: Session) -> Iterator[Row]:
    """2,000 tasks, each over its own folders."""
    return _beside_three_tasks(session, lambda package: [package])


def many_globs(session: Session) -> Iterator[Row]:
    """2,000 tasks, each over its own `FOLDER/**/*.py`."""
    return _beside_three_tasks(session, lambda package: [f"{package}/**/*.py"])


def many_unanchored(session: Session) -> Iterator[Row]:
    """2,000 tasks, each over its own `**/NAME/**/*.py`, which has no folder to start from."""
    return _beside_three_tasks(session, lambda pkg: [f"**/{PurePosixPath(pkg).name}/**/*.py"])


def many_overlapping(session: Session) -> Iterator[Row]:
    """2,000 tasks, each over its own folders and all of `src`."""
    return _beside_three_tasks(session, lambda package: [package, "src"])


def _beside_three_tasks(session: Session, patterns: Callable[[str], list[str]]) -> Iterator[Row]:
    for repository in session.repositories(100_000):
        packages = repository.layout.packages()
        tasks = {}
        for number in range(MANY):
            own = packages[number % len(packages) :: MANY]
            tasks[f"t{number}"] = no_op(sorted({p for package in own for p in patterns(package)}))
        many = cases.all_hits(repository, "many", config.render(tasks), MANY)
        three = cases.all_hits(repository, "three", config.render(pipeline()), len(PIPELINE))
        ms = session.race({"many": many, "three": three})
        target = targets.MANY_VS_THREE_TASKS.get(repository.layout.files)
        yield compared(repository.label, ms["many"], "three tasks", ms["three"], target)

"""Slices, volatile fields, per-file verdicts and expiry."""

from collections.abc import Iterator

from bench import cases, targets
from bench.layout import NO_OP, no_op
from bench.race import Contender
from bench.session import EVERY_SIZE, Session
from harness import config
from harness.process import Outcome, must, succeeded
from harness.table import Row, compared

COUNT_EACH = {"cmd": "sh count.sh {files}", "each": ["**/*.py"]}
"""The script appends to $BENCH_LOG the number of files that it was handed."""


def features(session: Session) -> Iterator[Row]:
    """The zero-run with `keys`, `drop`, `each` and `max_age` in use."""
    tasks = {
        "lint": COUNT_EACH,
        "types": no_op(["src", {"file": "pyproject.toml", "keys": ["tool.mypy"]}]),
        "flows": no_op([{"glob": "flows/*.json", "drop": ["revision", "nodes.*.pos"]}]),
        "test": {"cmd": NO_OP, "inputs": ["src", "tests"], "max_age": "1h"},
    }
    for repository in session.repositories(*EVERY_SIZE):
        command = repository.variant_run("features", config.render(tasks, cache={"max_age": "30d"}))
        command = command.with_env(BENCH_LOG=str(session.work.scratch / "counts"))
        must(command)
        yield cases.zero_run_row(session, repository, command)


def each(session: Session) -> Iterator[Row]:
    """`each` over every source file, with one edited; the tool's own time is subtracted."""
    log = session.work.scratch / "counts"

    def files_handed_over(outcome: Outcome, expected: int = 1) -> None:
        succeeded(outcome)
        count = sum(map(int, log.read_text().split())) if log.exists() else 0
        log.unlink(missing_ok=True)
        outcome.require(count == expected, f"the tool to get {expected} files, not {count},")

    for repository in session.repositories(10_000):
        ours = repository.variant_run("each", config.render({"lint": COUNT_EACH}))
        ours = ours.with_env(BENCH_LOG=str(log))
        tool = session.work.command(repository.root, "sh", "count.sh", repository.edited_file)
        files_handed_over(must(ours), repository.layout.source_count)
        contenders = {
            "ours": Contender(ours, files_handed_over),
            "tool": Contender(tool.with_env(BENCH_LOG=str(log)), files_handed_over),
            "git": repository.git_status(changed=1),
        }
        ms = session.race({name: c.after(repository.edit) for name, c in contenders.items()})
        target = targets.EACH_VS_GIT_STATUS.get(repository.layout.files)
        yield compared(repository.label, ms["ours"] - ms["tool"], "git status", ms["git"], target)

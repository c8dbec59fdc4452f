"""The basic runs of the three-task pipeline, which several scenarios measure."""

from pathlib import Path

from bench import targets
from bench.layout import PIPELINE
from bench.race import Contender
from bench.repository import Repository
from bench.session import Session
from harness import claims
from harness.process import Command, must
from harness.table import Row, compared

EVERY_TASK_RAN = claims.tasks(ran=len(PIPELINE))


def cold(repository: Repository) -> Contender:
    return Contender(repository.firsttry_run(), EVERY_TASK_RAN, repository.forget_runs)


def unchanged(repository: Repository) -> Contender:
    return Contender(repository.firsttry_run(), claims.zero_run)


def looked_up(command: Command, cache: Path) -> Contender:
    """The first zero-run after a change, which does the whole lookup and then remembers it."""

    def forget() -> None:
        for record in cache.glob("stamps/*/zero-run-*"):
            record.unlink()

    return Contender(command, claims.zero_run, forget)


def task_cache(repository: Repository) -> Contender:
    command = repository.firsttry_run("--no-verify-fastpath")
    return Contender(command, claims.tasks(hit=len(PIPELINE)))


def one_edit(repository: Repository) -> Contender:
    return Contender(repository.firsttry_run(), EVERY_TASK_RAN, repository.edit)


def edit_after_run(repository: Repository) -> Contender:
    """A Python file is saved in the second in which a run of the tasks has ended."""

    def run_and_edit() -> None:
        one_edit(repository).time_ms()
        repository.edit()

    return one_edit(repository).after(run_and_edit)


def all_hits(repository: Repository, variant: str, config: str, tasks: int) -> Contender:
    """Passes the tasks of `config` once; from then on the task cache serves them all."""
    command = repository.variant_run(variant, config, "--no-verify-fastpath")
    must(command.with_args("--jobs", "64"))  # Tasks that end together share one look at the tree.
    return Contender(command, claims.tasks(hit=tasks))


def zero_run_row(session: Session, repository: Repository, command: Command) -> Row:
    """For a command that has passed already."""
    ms = session.race({"ours": Contender(command, claims.zero_run), "git": repository.git_status()})
    target = targets.ZERO_RUN_VS_GIT_STATUS.get(repository.layout.files)
    return compared(repository.label, ms["ours"], "git status", ms["git"], target)

"""Three no-op tasks, beside `git status` and the peers."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from bench import cases, targets
from bench.layout import PIPELINE
from bench.race import Contender
from bench.repository import Repository
from bench.session import EVERY_SIZE, Session
from harness import claims
from harness.process import must, succeeded
from harness.table import Row, amount, compared, under


def unchanged(session: Session) -> Iterator[Row]:
    """Nothing has changed since the last green run."""
    for repository in session.repositories(*EVERY_SIZE):
        _pass_once(session, repository)
        others = {"git status": repository.git_status()}
        others |= {peer.name: peer.contender(repository, ran=0) for peer in session.peers}
        goals = {"git status": targets.ZERO_RUN_VS_GIT_STATUS}
        yield from _compare(session, repository, cases.unchanged(repository), others, goals)


def edit(session: Session) -> Iterator[Row]:
    """One file in `src` is edited, so all three tasks run."""
    for repository in session.repositories(*EVERY_SIZE):
        _pass_once(session, repository)
        others = {"git status": repository.git_status(changed=1)}
        others |= {p.name: p.contender(repository, ran=len(PIPELINE)) for p in session.peers}
        others = {name: other.after(repository.edit) for name, other in others.items()}
        goals = {"git status": targets.ONE_EDIT_VS_GIT_STATUS}
        yield from _compare(session, repository, cases.one_edit(repository), others, goals)
        ms = session.race({"ours": cases.edit_after_run(repository), "git": others["git status"]})
        label = f"{repository.label}, saved right after a run"
        target = targets.ONE_EDIT_VS_GIT_STATUS.get(repository.layout.files)
        yield compared(label, ms["ours"], "git status", ms["git"], target)


def cold(session: Session) -> Iterator[Row]:
    """No cache of any runner exists; the files are in the page cache."""
    for repository in session.repositories(1_000, 10_000):
        _pass_once(session, repository)
        others = {"git status": repository.git_status()}
        for peer in session.peers:
            contender = peer.contender(repository, ran=len(PIPELINE))
            others[peer.name] = contender.after(partial(peer.forget_runs, repository))
        others.pop("ninja", None)  # It reads no file, so it has no cold start to compare.
        goals = {"go-task": targets.COLD_VS_GO_TASK}
        yield from _compare(session, repository, cases.cold(repository), others, goals)


def project(session: Session) -> Iterator[Row]:
    """The zero-run in the real project given by --project, with its own tools."""
    real = session.real_project()
    ours, status = real.firsttry("run"), real.command("git", "status", "--porcelain")
    label = f"{real.root.name}, {len(real.files()):,} files"

    yield Row(f"{label}, cold (one run)", amount(must(ours).ms, "ms"))
    ms = session.race(
        {"ours": Contender(ours, claims.zero_run), "git": Contender(status, succeeded)}
    )
    yield under(f"{label}, zero-run", ms["ours"], targets.REAL_PROJECT_MS, "ms")
    target = targets.REAL_PROJECT_VS_GIT_STATUS
    yield compared(f"{label}, zero-run", ms["ours"], "git status", ms["git"], target)
    looked_up = cases.looked_up(ours, Path(ours.env["FIRSTTRY_CACHE_DIR"]))
    ms = session.race({"ours": looked_up, "git": Contender(status, succeeded)})
    yield compared(f"{label}, first zero-run", ms["ours"], "git status", ms["git"], None)


def _pass_once(session: Session, repository: Repository) -> None:
    for peer in session.peers:
        peer.set_up(repository)
    cases.cold(repository).time_ms()


def _compare(
    session: Session,
    repository: Repository,
    ours: Contender,
    others: Mapping[str, Contender],
    goals: Mapping[str, Mapping[int, float]],
) -> Iterator[Row]:
    ms = session.race({"ours": ours, **others})
    for name in others:
        target = goals.get(name, {}).get(repository.layout.files)
        yield compared(repository.label, ms["ours"], name, ms[name], target)

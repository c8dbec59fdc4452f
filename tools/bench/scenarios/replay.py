"""A real project's history, checked commit by commit."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bench import peers
from bench.session import Session
from harness.process import Command, run
from harness.real_project import RealProject, TaskReport
from harness.table import Row, amount, compared, counted

PROSE = (".md", ".rst")
PROSE_FOLDERS = ("docs/", ".github/")


@dataclass(frozen=True)
class Step:
    ms: float
    tasks: Mapping[str, TaskReport]


def replay(session: Session) -> Iterator[Row]:
    """The last commits of --project, oldest first, with the cache and without it.

    The installed packages stay as they are, so an old commit may be red. Each way of checking goes
    through all the commits by itself, and starts with the tools' own caches cold.
    """
    real = session.real_project()
    real.require_clean()
    commits = real.git("rev-list", "--first-parent", "--reverse", f"-{session.commits}", "HEAD")
    history = commits.split()
    every_time = real.firsttry("run", "--no-cache", cache="unused").with_env(FIRSTTRY_OBSERVE="0")
    cached = [Step(*real.run_tasks(real.firsttry("run"))) for _ in _visit(real, history)]
    plain = [Step(*real.run_tasks(every_time)) for _ in _visit(real, history)]

    label, total_s = f"{real.root.name}, {len(history)} commits", sum(s.ms for s in cached) / 1000
    yield compared(label, total_s, "no cache", sum(s.ms for s in plain) / 1000, None, "s")
    if turbo := _turbo(session, real, plain[-1]):
        turbo_s = sum(_turbo_ms(turbo) for _ in _visit(real, history)) / 1000
        yield compared(label, total_s, "Turborepo", turbo_s, None, "s")
    verdicts = [
        (task, theirs.tasks[name])
        for ours, theirs in zip(cached, plain, strict=True)
        for name, task in ours.tasks.items()
    ]
    yield Row("task runs skipped", f"{sum(task.hit for task, _ in verdicts)} of {len(verdicts)}")
    yield Row("task runs that fail without the cache", str(sum(not t.passed for _, t in verdicts)))
    differing = list(_differing(history, cached, plain))
    yield counted("verdicts that differ from the uncached one", len(differing), 0)
    yield from differing
    yield from _prose_commits(real, history, cached)


def _differing(history: Sequence[str], cached: list[Step], plain: list[Step]) -> Iterator[Row]:
    """Only a hit can be the cache's fault. A task that ran both times is flaky."""
    for commit, ours, theirs in zip(history, cached, plain, strict=True):
        for name, task in ours.tasks.items():
            if task.passed != theirs.tasks[name].passed:
                verdict = "a hit" if task.hit else "passed" if task.passed else "failed"
                yield Row(f"{commit[:8]} {name}, with the cache", verdict)


def _visit(real: RealProject, history: Sequence[str]) -> Iterator[None]:
    """Checks out each commit, and at the end what was checked out before."""
    start = real.git("branch", "--show-current").strip() or history[-1]
    real.clear_tool_caches()
    try:
        for number, commit in enumerate(history, 1):
            print(f"({number} of {len(history)})", end="\r", file=sys.stderr)
            real.git("checkout", "--quiet", "--force", "--detach", commit)
            yield
    finally:
        real.git("checkout", "--quiet", "--force", start)


def _turbo(session: Session, real: RealProject, last: Step) -> Command | None:
    """Turborepo on the same scripts, with --peers in a project that uses it.

    TURBO_ROOT_TURBO_JSON can name a config to use in place of the project's own.
    """
    program = next((peer.argv[0] for peer in session.peers if peer.name == "Turborepo"), None)
    config = real.root / os.environ.get("TURBO_ROOT_TURBO_JSON", "turbo.json")
    if program is None or not config.exists():
        return None
    scripts = sorted({name.rpartition(":")[2] for name in last.tasks})
    flags = ("--continue", "--cache=local:rw", f"--cache-dir={session.work.scratch / 'turbo'}")
    return real.command(program, "run", *scripts, *flags).with_env(**peers.QUIET)


def _turbo_ms(turbo: Command) -> float:
    """A run that stops at its config would look very fast."""
    outcome = run(turbo)
    outcome.require("Tasks:" in outcome.output, "a summary of its tasks")
    return outcome.ms


def _prose_commits(real: RealProject, history: Sequence[str], steps: list[Step]) -> Iterator[Row]:
    """Each task that ran for a commit which touches only docs and CI files gets a row."""
    count = 0
    for before, commit, step in zip(history, history[1:], steps[1:], strict=False):
        changes = real.git("diff", "--name-status", "--no-renames", before, commit).splitlines()
        paths = [change.partition("\t")[2] for change in changes]
        if all(path.endswith(PROSE) or path.startswith(PROSE_FOLDERS) for path in paths):
            count += 1
            if ran := [name for name, task in step.tasks.items() if not task.hit]:
                change = min(changes, default="nothing").replace("\t", " ")
                took = amount(step.ms / 1000, "s")
                yield Row(f"{commit[:8]} ({change}) ran {', '.join(ran)}", took)
    yield Row("commits that touch only docs and CI files", str(count))

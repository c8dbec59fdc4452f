"""What observing a task costs, and what it saves."""

from collections.abc import Iterator
from functools import partial

from bench import targets
from bench.race import Contender
from bench.session import Session
from harness import claims, config
from harness.process import Command, must, succeeded
from harness.table import Row, amount, compared
from harness.workspace import write_files

SHORT_TASKS = {
    "`true`": "true",
    "100 `cat`s": "for i in $(seq 100); do cat data; done",
    "10,000 `[ -f x ]`": "for i in $(seq 10000); do [ -f data ]; done",
}
READ_SOURCES = "find src -name '*.py' -exec cat {} + >/dev/null"
MAKEFILE = f"test: lint\n\t{READ_SOURCES}\n\nlint:\n\tgrep -c . pyproject.toml\n"


def short_tasks(session: Session) -> Iterator[Row]:
    """The time that observing adds to tasks shorter than a second."""
    limit = targets.OBSERVING_A_SHORT_TASK_MS
    for label, cmd in SHORT_TASKS.items():
        files = {"firsttry.toml": config.render({"check": {"cmd": cmd}}), "data": "1\n"}
        root = session.work.small_project("short", files)
        ms = session.race(_contenders(session.work.firsttry(root, "run", "--no-cache")))
        yield _added(label, ms["observed"], ms["plain"], limit)


def project_tasks(session: Session) -> Iterator[Row]:
    """Each task of --project with the observer and without. The tools' own caches are cold."""
    real = session.real_project()
    _, tasks = real.run_tasks(real.firsttry("run"))
    for name, task in tasks.items():
        label = f"{real.root.name}, {name} ({task.observed})"
        command = real.firsttry("run", "--no-cache", name)
        contenders = _contenders(command).items()
        ms = session.race({key: each.after(real.clear_tool_caches) for key, each in contenders})
        if ms["plain"] < 1000:
            yield _added(label, ms["observed"], ms["plain"], targets.OBSERVING_A_SHORT_TASK_MS)
        else:
            limit = targets.OBSERVED_VS_UNOBSERVED
            yield compared(label, ms["observed"], "unobserved", ms["plain"], limit)


def carried_over(session: Session) -> Iterator[Row]:
    """A task that reads all of `src` has no `inputs`, and a file elsewhere is edited."""
    for repository in session.repositories(10_000):
        ours = repository.variant_run("carried", config.render({"test": {"cmd": READ_SOURCES}}))
        must(ours)
        edit = partial(repository.edit, "count.sh")
        contenders = {
            "ours": Contender(ours, claims.nothing_ran),
            "git": repository.git_status(changed=1),
        }
        ms = session.race({name: each.after(edit) for name, each in contenders.items()})
        target = targets.CARRIED_OVER_VS_GIT_STATUS.get(repository.layout.files)
        yield compared(repository.label, ms["ours"], "git status", ms["git"], target)


def make(session: Session) -> Iterator[Row]:
    """The zero-run of a `make test` task that reads all of `src`."""
    for repository in session.repositories(1_000, 10_000):
        write_files(repository.root, {"Makefile": MAKEFILE})
        repository.git("add", "Makefile")
        ours = repository.variant_run("make", config.render({"test": {"cmd": "make test"}}))
        repository.settle()
        must(ours)
        status = repository.git_status(changed=1)
        ms = session.race({"ours": Contender(ours, claims.zero_run), "git": status})
        limit = targets.MAKE_VS_GIT_STATUS
        yield compared(repository.label, ms["ours"], "git status", ms["git"], limit)


def _contenders(command: Command) -> dict[str, Contender]:
    return {
        "observed": Contender(command.with_env(FIRSTTRY_OBSERVE="1"), succeeded),
        "plain": Contender(command.with_env(FIRSTTRY_OBSERVE="0"), succeeded),
    }


def _added(label: str, observed: float, plain: float, limit: float) -> Row:
    beside, ratio = f"unobserved: {amount(plain, 'ms')}", f"{observed / plain:.2f}x"
    target = f"at most {limit:g} ms more"
    return Row(label, amount(observed, "ms"), beside, ratio, target, observed - plain <= limit)

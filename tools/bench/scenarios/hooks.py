"""The pre-commit hook and the private checkout."""

import itertools
import json
import os
import statistics
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from bench import cases, targets
from bench.layout import PIPELINE
from bench.race import Contender
from bench.repository import Repository
from bench.session import Session
from harness import claims, config
from harness.process import InvalidRunError, Outcome, must, succeeded
from harness.table import Row, amount, compared, counted, under

PACKAGES, FILES_PER_PACKAGE, FILE_BYTES = 2000, 20, 12_500
"""The size of the generated `node_modules`: 500 MB in 40,000 files."""


def hook(session: Session) -> Iterator[Row]:
    """The installed pre-commit hook, on a newly staged edit that `firsttry run` has passed."""
    for repository in session.repositories(10_000):
        target = targets.HOOK_VS_GIT_STATUS.get(repository.layout.files)
        must(session.work.firsttry(repository.root, "hook", "install", "pre-commit"))
        script = session.work.command(repository.root, ".git/hooks/pre-commit")
        ours = Contender(script.with_env(GIT_INDEX_FILE=".git/index"), _reused_every_pass)
        prepare = partial(_edit_check_and_stage, repository)
        git = repository.git_status(changed=1)
        ms = session.race({"ours": ours.after(prepare), "git": git.after(prepare)})
        yield compared(repository.label, ms["ours"], "git status", ms["git"], target)

        prepare = partial(_stage_a_part, repository)
        git = repository.git_status(changed=2)
        ms = session.race({"ours": ours.after(prepare), "git": git.after(prepare)})
        case = f"{repository.label}, partly staged, with a note"
        yield compared(case, ms["ours"], "git status", ms["git"], target)


def _edit_check_and_stage(repository: Repository) -> None:
    cases.one_edit(repository).time_ms()
    repository.git("add", repository.edited_file)
    # `git commit` refreshes the index's cached trees before it calls the hook.
    repository.git("write-tree")


def _stage_a_part(repository: Repository) -> None:
    note = repository.root / "note.txt"
    note.unlink(missing_ok=True)
    _edit_check_and_stage(repository)
    note.write_text("untracked\n")
    repository.edit()


def _reused_every_pass(outcome: Outcome) -> None:
    succeeded(outcome)
    report = json.loads((outcome.command.cwd / ".firsttry/report.json").read_text())
    hits = sum(task["cache"] == "hit" for task in report["tasks"])
    outcome.require(hits == len(PIPELINE) and claims.RUNNING not in outcome.output, "only hits")


def checkout(session: Session) -> Iterator[Row]:
    """`run --staged` while the working tree differs, so that it needs the private checkout."""
    for repository in session.repositories(10_000):
        task = {"cmd": 'pwd -P >"$BENCH_LOG"', "inputs": ["src"]}
        (repository.root / "firsttry.toml").write_text(config.render({"where": task}))
        repository.git("add", "firsttry.toml")
        _install_packages(repository.root)
        unstaged, *staged = itertools.islice(repository.layout.sources(), 4)
        repository.edit(unstaged)

        first_ms, folder = _check_staged(repository, staged)
        before = _stamps(folder)
        _check_staged(repository, staged)
        written = _stamps(folder) - before
        rounds = range(min(session.rounds, 7))
        warm_ms = statistics.median(_check_staged(repository, staged)[0] for _ in rounds)
        stats = must(session.work.firsttry(repository.root, "cache", "stats", "--json"))
        disk_mb = json.loads(stats.output)["checkout_bytes"] / 1e6
        must(session.work.firsttry(repository.root, "cache", "clear"))
        yield Row(f"{repository.label}, first use", amount(first_ms, "ms"))
        yield under(
            f"{repository.label}, later uses", warm_ms, targets.WARM_CHECKOUT_MS[10_000], "ms"
        )
        yield Row("size of the checkout", amount(disk_mb, "MB"))
        yield counted(f"files written when {len(staged)} differ", len(written), len(staged))


def _install_packages(root: Path) -> None:
    (root / ".git/info").mkdir(exist_ok=True)
    (root / ".git/info/exclude").write_text("node_modules\n")
    for package, file in itertools.product(range(PACKAGES), range(FILES_PER_PACKAGE)):
        folder = root / f"node_modules/package{package}/part{file % 2}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"file{file}.js").write_bytes(os.urandom(FILE_BYTES // 2).hex().encode())


def _check_staged(repository: Repository, paths: Sequence[str]) -> tuple[float, Path]:
    """Stages an edit of each path, and gives the run's time and the folder its task ran in."""
    # The checkout waits before it replaces a file in the second in which it wrote it.
    time.sleep(1)
    for path in paths:
        repository.edit(path)
    repository.git("add", *paths)
    log = repository.work.scratch / "where"
    command = repository.firsttry_run("--staged").with_env(BENCH_LOG=str(log))
    ms = Contender(command, claims.tasks(ran=1)).time_ms()
    folder = Path(log.read_text().rstrip("\n"))
    if folder == repository.root:
        raise InvalidRunError("the task ran in the working tree, which differs from the index")
    return ms, folder


def _stamps(root: Path) -> set[tuple[str, int, int]]:
    stamps = set()
    bookkeeping = {".git", ".firsttry"}
    for folder, folders, files in os.walk(root):
        folders[:] = set(folders) - bookkeeping
        for name in set(files) - bookkeeping:
            path = os.path.join(folder, name)
            status = os.lstat(path)
            stamps.add((path, status.st_ino, status.st_ctime_ns))
    return stamps

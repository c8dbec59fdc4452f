"""Generated git repositories: made once, and put back in order for each scenario."""

import hashlib
import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

from bench.layout import Layout
from bench.race import Contender
from harness.process import Command, InvalidRunError, Outcome, succeeded
from harness.workspace import Workspace, remove

EDIT_PAUSE_S = 0.05
"""Nobody starts a check in the clock tick in which they saved, and ninja would miss the edit."""


class Repository:
    def __init__(self, work: Workspace, layout: Layout, root: Path) -> None:
        self.work = work
        self.layout = layout
        self.root = root
        self.label = f"{layout.files:,} files"
        self.edited_file = next(layout.sources())
        self._edits = itertools.count()

    def git(self, *args: str) -> str:
        return self.work.git(self.root, *args)

    def firsttry_run(self, *flags: str) -> Command:
        return self.work.firsttry(self.root, "run", *flags)

    def cache_of(self, variant: str) -> Path:
        return self.work.scratch / "caches" / self.root.name / variant

    def variant_run(self, variant: str, config: str, *flags: str) -> Command:
        """A run with its own config and cache, so that several can take turns in one tree."""
        name = f"firsttry.{variant}.toml"
        (self.root / name).write_text(config)
        command = self.firsttry_run("--config", name, *flags)
        return command.with_env(FIRSTTRY_CACHE_DIR=str(self.cache_of(variant)))

    def forget_runs(self) -> None:
        remove(self.root / ".firsttry")

    def edit(self, path: str | None = None) -> None:
        """Gives a file, by default one in `src`, content that it has not had before."""
        with (self.root / (path or self.edited_file)).open("a") as file:
            file.write(f"# edit {next(self._edits)}\n")
        time.sleep(EDIT_PAUSE_S)

    def git_status(self, *, changed: int = 0) -> Contender:
        """The yardstick. It does not count if git spent time rewriting its index."""
        index = self.root / ".git/index"
        command = self.work.command(self.root, "git", "status", "--porcelain")
        if changed:
            command = command.with_env(GIT_OPTIONAL_LOCKS="0")

        def claim(outcome: Outcome) -> None:
            succeeded(outcome)
            outcome.require(len(outcome.output.splitlines()) == changed, f"{changed} changes")
            age_ms = (time.time() - index.stat().st_mtime) * 1000
            outcome.require(age_ms > outcome.ms, "the index to be left alone")

        return Contender(command, claim)

    def settle(self) -> None:
        """Makes `git status` as fast as it gets: it re-reads files as young as its index."""
        os.sync()
        time.sleep(1.1)
        self.git("update-index", "-q", "--refresh", "--force-write-index")


def open_repository(work: Workspace, layout: Layout) -> Repository:
    """A clean, settled checkout in which firsttry has never run."""
    root = work.root / f"repo-{layout.files}x{layout.file_bytes}"
    repository = Repository(work, layout, root)
    recipe = hashlib.sha256(repr(list(Layout(500).contents())).encode()).hexdigest()
    finished = root / ".git/bench-recipe"
    if not finished.exists() or finished.read_text() != recipe:
        print(f"(generating {repository.label} in {root})", file=sys.stderr)
        _import_history(repository)
        finished.write_text(recipe)
    remove(root / ".git/index.lock")
    remove(root / ".git/hooks")
    (root / ".git/hooks").mkdir()
    repository.git("reset", "--quiet", "--hard")
    repository.git("clean", "--quiet", "--force", "-dx")
    repository.git("prune")
    repository.settle()
    return repository


def _import_history(repository: Repository) -> None:
    """One commit, streamed straight into a pack, as a clone would have it."""
    remove(repository.root)
    repository.root.mkdir()
    repository.git("init", "--quiet", "--initial-branch=main")
    with subprocess.Popen(
        ["git", "-c", "pack.compression=1", "fast-import", "--quiet", "--depth=0"],
        cwd=repository.root,
        env=repository.work.env,
        stdin=subprocess.PIPE,
    ) as git:
        assert git.stdin is not None
        git.stdin.write(b"commit refs/heads/main\n")
        git.stdin.write(b"committer bench <bench@example.com> 1700000000 +0000\ndata 0\n")
        for path, content in repository.layout.contents():
            git.stdin.write(b"M 644 inline %b\ndata %d\n" % (path.encode(), len(content)))
            git.stdin.write(content)
    if git.returncode != 0:
        raise InvalidRunError(f"git fast-import failed in {repository.root}")

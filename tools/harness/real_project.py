"""A project of the user's, run with its own tools and the user's own environment."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.process import Command, InvalidRunError, must, run
from harness.workspace import Workspace, remove

TOOL_CACHES = ("__pycache__", ".pytest_cache", ".mypy_cache", ".ruff_cache", ".turbo", "target")
NODE_CACHES = (".cache", ".vite")


@dataclass(frozen=True)
class TaskReport:
    passed: bool
    hit: bool
    observed: str


@dataclass(frozen=True)
class RealProject:
    work: Workspace
    root: Path

    def command(self, *argv: str, cache: str = "cache") -> Command:
        """firsttry's cache and Go's are in the work folder, so that they can be emptied."""
        scratch = self.work.scratch / self.root.name
        own = {"FIRSTTRY_CACHE_DIR": str(scratch / cache), "GOCACHE": str(scratch / "go-build")}
        return Command(argv, self.root, {**os.environ, **own})

    def firsttry(self, *args: str, cache: str = "cache") -> Command:
        return self.command(str(self.work.binary), *args, cache=cache)

    def git(self, *args: str) -> str:
        return must(self.command("git", *args)).output

    def files(self) -> list[str]:
        return self.git("ls-files", "-z").split("\0")[:-1]

    def require_clean(self) -> None:
        if self.git("status", "--porcelain", "--untracked-files=no"):
            raise InvalidRunError(f"{self.root} has changes, which would be lost")

    def run_tasks(self, command: Command) -> tuple[float, Mapping[str, TaskReport]]:
        """Runs firsttry, whether its tasks pass or not. Gives its ms, and its report by task."""
        outcome = run(command)
        outcome.require(outcome.code in (0, 1), "a verdict")
        report = json.loads((self.root / ".firsttry/report.json").read_text())
        return outcome.ms, {
            task["id"]: TaskReport(
                task["status"] == "passed", task["cache"] == "hit", task.get("observed", "no")
            )
            for task in report["tasks"]
            if task["cmd"]
        }

    def clear_tool_caches(self) -> None:
        remove(self.work.scratch / self.root.name / "go-build")
        ignored = self.git("ls-files", "-z", "-oi", "--exclude-standard", "--directory")
        for path in (self.root / name for name in ignored.split("\0")[:-1]):
            if path.name in TOOL_CACHES or path.suffix == ".tsbuildinfo":
                remove(path)
            elif path.name == "node_modules":
                for name in NODE_CACHES:
                    remove(path / name)

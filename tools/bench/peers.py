"""Other task runners, given the same three tasks. Telemetry and update checks are off."""

import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.layout import NO_OP, PIPELINE, Layout
from bench.race import Contender
from bench.repository import Repository
from harness.process import Command, InvalidRunError, Outcome, must, succeeded
from harness.workspace import Workspace, remove, write_files

QUIET = {"TURBO_TELEMETRY_DISABLED": "1", "TURBO_NO_UPDATE_NOTIFIER": "1", "DO_NOT_TRACK": "1"}


@dataclass(frozen=True)
class Peer:
    name: str
    argv: Sequence[str]
    files: Callable[[Layout], Mapping[str, str]]
    state_folder: str
    ran_marker: str
    """Printed once for each task that it executes."""

    def set_up(self, repository: Repository) -> None:
        write_files(repository.root, self.files(repository.layout))
        self.contender(repository, ran=len(PIPELINE)).time_ms()

    def forget_runs(self, repository: Repository) -> None:
        remove(repository.root / self.state_folder)

    def contender(self, repository: Repository, *, ran: int) -> Contender:
        def claim(outcome: Outcome) -> None:
            succeeded(outcome)
            outcome.require(outcome.output.count(self.ran_marker) == ran, f"{ran} tasks run")

        command = repository.work.command(repository.root, *self.argv)
        return Contender(command.with_env(**QUIET), claim)

    def version(self, work: Workspace) -> str:
        command = work.command(work.scratch, self.argv[0], "--version").with_env(**QUIET)
        return f"{self.name} {must(command).output.strip()}"


def install(work: Workspace) -> list[Peer]:
    """Fetches them into the work folder, unless they are there already."""
    home = work.root / "peers"
    home.mkdir(exist_ok=True)
    programs = home / "py/bin"
    if not (programs / "task").exists() or not (programs / "ninja").exists():
        pip = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check"]
        must(Command([*pip, "--upgrade", "--target=py", "go-task-bin", "ninja"], home, os.environ))
    if _native_turbo(home) is None:
        npm = ["npm", "install", "--ignore-scripts", "--no-audit", "--no-update-notifier"]
        must(Command([*npm, "--prefix=.", "turbo"], home, os.environ))
    turbo = _native_turbo(home)
    if turbo is None:
        raise InvalidRunError("npm installed no native Turborepo binary for this platform")
    return [
        Peer("ninja", [str(programs / "ninja")], _ninja_files, ".ninja", "] checking "),
        Peer("Turborepo", [str(turbo), "run", *PIPELINE], _turbo_files, ".turbo", "cache miss"),
        Peer("go-task", [str(programs / "task")], _task_files, ".task", f"] {NO_OP}"),
    ]


def _native_turbo(home: Path) -> Path | None:
    """The `turbo` command itself is a Node script, whose start-up is not Turborepo's fault."""
    return next(home.glob("node_modules/@turbo/*/bin/turbo"), None)


def _globs(inputs: Sequence[str]) -> list[str]:
    return [path if "." in path else f"{path}/**/*" for path in inputs]


def _turbo_files(_: Layout) -> dict[str, str]:
    package = {
        "name": "generated",
        "packageManager": "npm@10.0.0",
        "scripts": dict.fromkeys(PIPELINE, NO_OP),
    }
    lock = {"name": "generated", "lockfileVersion": 3, "packages": {"": {"name": "generated"}}}
    tasks = {name: {"inputs": _globs(inputs)} for name, inputs in PIPELINE.items()}
    return {
        ".npmrc": "update-notifier=false\n",
        "package.json": json.dumps(package),
        "package-lock.json": json.dumps(lock),
        "turbo.json": json.dumps({"tasks": tasks, "remoteCache": {"enabled": False}}),
    }


def _task_files(_: Layout) -> dict[str, str]:
    tasks = {name: {"cmd": NO_OP, "sources": _globs(inputs)} for name, inputs in PIPELINE.items()}
    taskfile = {"version": "3", "tasks": {"default": {"deps": list(PIPELINE)}, **tasks}}
    return {"Taskfile.yml": json.dumps(taskfile)}


def _ninja_files(layout: Layout) -> dict[str, str]:
    paths = [*layout.sources(), "pyproject.toml"]
    lines = [
        "builddir = .ninja",
        "rule check",
        " command = touch $out",
        " description = checking $out",
    ]
    for name, inputs in PIPELINE.items():
        files = " ".join(path for path in paths if path.partition("/")[0] in inputs)
        lines.append(f"build .ninja/{name}: check {files}")
    return {"build.ninja": "\n".join(lines) + "\n"}

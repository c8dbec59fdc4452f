"""A Node workspace of 200 packages and 600 tasks, with no firsttry config."""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

from bench import cases, targets
from bench.peers import QUIET
from bench.race import Contender
from bench.session import Session
from harness import claims
from harness.process import Outcome, succeeded
from harness.table import Row, compared
from harness.workspace import write_files

PACKAGES = 200
FILES_PER_PACKAGE = 48
SCRIPTS = {"build": "mkdir -p dist && cp src/m0/f0.js dist/", "lint": "true", "test": ":"}
TASKS = PACKAGES * len(SCRIPTS)

# Starting the real npm 600 times for each runner would take minutes, and no timed run starts it.
# Like npm it is a Node script: firsttry would ask a shell script for its version on every run.
NPM = """\
#!/usr/bin/env node
const fs = require("fs");
if (process.argv[2] !== "run") console.log("10.0.0");
else if (process.argv[3] === "build") {
  fs.mkdirSync("dist", { recursive: true });
  fs.copyFileSync("src/m0/f0.js", "dist/f0.js");
}
"""


def workspace(session: Session) -> Iterator[Row]:
    """Nothing has changed in a workspace of 200 packages, whose 600 tasks are detected."""
    work = session.work
    root = work.small_project("workspace", _files())
    work.git(root, "-c", "user.name=b", "-c", "user.email=b@example.com", "commit", "-qm", "All")
    path = f"{_stand_in_npm(work.scratch / 'workspace-bin')}:{work.env['PATH']}"

    ours = work.firsttry(root, "run").with_env(PATH=path)
    Contender(ours, claims.tasks(ran=TASKS)).time_ms()
    others = {"git status": Contender(work.command(root, "git", "status", "--porcelain"), _clean)}
    for peer in session.peers:
        if peer.name == "Turborepo":
            turbo = work.command(root, peer.argv[0], "run", *SCRIPTS).with_env(PATH=path, **QUIET)
            Contender(turbo, succeeded).time_ms()
            others[peer.name] = Contender(turbo, _all_cached)

    # Both git and firsttry re-read files that are as young as their records.
    os.sync()
    time.sleep(1.1)
    work.git(root, "update-index", "-q", "--refresh", "--force-write-index")
    Contender(ours, succeeded).time_ms()

    looked_up = cases.looked_up(ours, root / ".firsttry/cache")
    ms = session.race({"firsttry": Contender(ours, claims.zero_run), **others})
    label = f"{PACKAGES} packages, {TASKS} tasks"
    for name in others:
        target = targets.WORKSPACE_VS_GIT_STATUS if name == "git status" else None
        yield compared(label, ms["firsttry"], name, ms[name], target)
    ms = session.race({"ours": looked_up, "git": others["git status"]})
    yield compared(f"{label}, first zero-run", ms["ours"], "git status", ms["git"], None)


def _clean(outcome: Outcome) -> None:
    succeeded(outcome)
    outcome.require(not outcome.output, "no changes")


def _all_cached(outcome: Outcome) -> None:
    succeeded(outcome)
    outcome.require(f"{TASKS} cached, {TASKS} total" in outcome.output, f"{TASKS} cached tasks")


def _stand_in_npm(folder: Path) -> Path:
    write_files(folder, {"npm": NPM})
    (folder / "npm").chmod(0o755)
    return folder


def _files() -> dict[str, str]:
    """The packages form a tree: each depends on the one with half its number."""
    top = {
        "name": "generated",
        "packageManager": "npm@10.0.0",
        "workspaces": ["packages/*"],
        "scripts": {name: f"turbo run {name}" for name in SCRIPTS},
    }
    tasks = {
        "build": {"dependsOn": ["^build"], "outputs": ["dist/**"]},
        "lint": {},
        "test": {"dependsOn": ["^build"]},
    }
    locked: dict[str, object] = {"": {"name": "generated", "workspaces": ["packages/*"]}}
    files = {
        ".gitignore": "node_modules\ndist\n.turbo\n",
        "package.json": json.dumps(top),
        "turbo.json": json.dumps({"tasks": tasks, "remoteCache": {"enabled": False}}),
    }
    for number in range(PACKAGES):
        name, folder = f"@generated/p{number}", f"packages/p{number}"
        needs = {f"@generated/p{number // 2}": "*"} if number else {}
        manifest = {"name": name, "version": "1.0.0", "dependencies": needs}
        locked[folder] = manifest
        locked[f"node_modules/{name}"] = {"resolved": folder, "link": True}
        files[f"{folder}/package.json"] = json.dumps({**manifest, "scripts": SCRIPTS}, indent=2)
        for file in range(FILES_PER_PACKAGE):
            files[f"{folder}/src/m{file % 4}/f{file}.js"] = f"export const n = {number}{file};\n"
    lock = {"name": "generated", "lockfileVersion": 3, "packages": locked}
    return {**files, "package-lock.json": json.dumps(lock)}

"""Kills firsttry at random moments, and checks the verdict of the next run."""

import json
import os
import random
import select
import signal
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator

from harness import claims
from harness.process import Command, InvalidRunError, Outcome, run
from harness.table import Row, counted
from stress.project import Project
from stress.session import Session

DEADLINE_S = 30
FLAGS: list[list[str]] = [[], [], [], [], ["--no-cache"], ["--clear-cache"], ["--fail-fast"]]


def kills(session: Session) -> Iterator[Row]:
    """`kill -9` at a random moment of a run with outputs and `each`, then another run."""
    rng = random.Random(session.seed)
    project = Project(session.work, rng)
    command = session.work.firsttry(project.root, "run")
    durations_ms = [_check_verdict(project, command).ms]
    tally: Counter[str] = Counter()
    while tally["kills"] < session.kills:
        project.change()
        delay_s = rng.uniform(0, 1.2) * statistics.median(durations_ms[-20:]) / 1000
        landed = _kill_after(command.with_args(*rng.choice(FLAGS)), delay_s)
        if rng.random() < 0.3:
            project.change()
        try:
            outcome = _check_verdict(project, command)
        except InvalidRunError as error:
            print(f"after kill {tally['kills'] + 1}: {error}", file=sys.stderr)
            tally.update(kills=landed, wrong=1)
            continue
        if claims.RUNNING in outcome.output:
            durations_ms.append(outcome.ms)
        if landed:
            tally.update(["kills", "green" if outcome.code == 0 else "red"])
            tally.update(warned="warning" in outcome.output.lower())

    yield Row(f"kills that met a live process (seed {session.seed})", f"{tally['kills']:,}")
    yield Row("then rightly green", f"{tally['green']:,}")
    yield Row("then rightly red", f"{tally['red']:,}")
    yield Row("then a warning", f"{tally['warned']:,}")
    yield counted("wrong verdicts, wrong outputs or hangs", tally["wrong"], 0)


def _kill_after(command: Command, delay_s: float) -> bool:
    """Whether firsttry was still running. Returns once the tasks that it orphaned have ended.

    They inherit a pipe, which closes with the last of them; left alone they would write to the
    project behind the back of the next run.
    """
    watch, inherited = os.pipe()
    with subprocess.Popen(
        command.argv,
        cwd=command.cwd,
        env=command.env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[inherited],
    ) as firsttry:
        os.close(inherited)
        time.sleep(delay_s)
        firsttry.kill()
    ended, _, _ = select.select([watch], [], [], DEADLINE_S)
    os.close(watch)
    if not ended:
        raise InvalidRunError(f"a process outlived firsttry by {DEADLINE_S} s")
    return firsttry.returncode == -signal.SIGKILL


def _check_verdict(project: Project, command: Command) -> Outcome:
    right = project.right_statuses()
    code = int("failed" in right.values())
    if code != 0:
        verified = run(command.with_args("--verify-only"), DEADLINE_S)
        verified.require(verified.code == 1, "exit 1")
    outcome = run(command, DEADLINE_S)
    outcome.require(outcome.code == code, f"exit {code}")
    report = json.loads((project.root / ".firsttry/report.json").read_text())
    statuses = {task["id"]: task["status"] for task in report["tasks"]}
    outcome.require(statuses == right, f"{right}, not {statuses},")
    outcome.require(project.output_is_right(), "the output to match its sources")
    return outcome

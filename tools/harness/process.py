"""Runs one whole process and measures its time or its memory."""

import contextlib
import os
import shlex
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

DEADLINE_S = 900


class InvalidRunError(Exception):
    """A run was not what its scenario claims, so its figure would mean nothing."""


@dataclass(frozen=True)
class Command:
    argv: Sequence[str]
    cwd: Path
    env: Mapping[str, str]

    def with_args(self, *args: str) -> Self:
        return replace(self, argv=[*self.argv, *args])

    def with_env(self, **variables: str) -> Self:
        return replace(self, env={**self.env, **variables})

    def under(self, *launcher: str) -> Self:
        return replace(self, argv=[*launcher, *self.argv])


@dataclass(frozen=True)
class Outcome:
    command: Command
    code: int
    ms: float
    output: str
    """Standard output and standard error together."""
    cpu_ms: float = 0
    """User and system time, with that of the processes that it waited for."""

    def require(self, holds: bool, claim: str) -> None:
        if not holds:
            raise InvalidRunError(
                f"expected {claim} from `{shlex.join(self.command.argv)}` in {self.command.cwd};"
                f" it exited {self.code} after printing:\n{self.output[-2000:]}"
            )


def succeeded(outcome: Outcome) -> None:
    outcome.require(outcome.code == 0, "exit 0")


def locate(program: str, search_path: str | None = None) -> str:
    found = shutil.which(program, path=search_path)
    if found is None:
        raise InvalidRunError(f"{program} is needed, and is not installed")
    return found


def run(command: Command, deadline_s: int = DEADLINE_S) -> Outcome:
    """Only the spawn and the wait are timed: no shell, no PATH search, no pipe to drain."""
    with contextlib.chdir(command.cwd), tempfile.TemporaryFile() as log:
        program = locate(command.argv[0], command.env.get("PATH"))
        streams = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            (os.POSIX_SPAWN_DUP2, log.fileno(), 1),
            (os.POSIX_SPAWN_DUP2, log.fileno(), 2),
        ]

        def overdue(*_: object) -> None:
            raise InvalidRunError(f"`{shlex.join(command.argv)}` still ran after {deadline_s} s")

        signal.signal(signal.SIGALRM, overdue)
        signal.alarm(deadline_s)
        started = time.perf_counter()
        pid = os.posix_spawn(
            program,
            list(command.argv),
            command.env,
            file_actions=streams,
            setpgroup=0,
            setsigdef=[signal.SIGPIPE],  # Python ignores it, and children would inherit that.
        )
        try:
            _, status, usage = os.wait4(pid, 0)
            elapsed = time.perf_counter() - started
        except BaseException:
            end_group(pid)
            raise
        finally:
            signal.alarm(0)
        code, cpu_s = os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime
        return Outcome(command, code, elapsed * 1000, tail(log.fileno()), cpu_s * 1000)


def end_group(leader: int) -> None:
    """TERM comes first, because firsttry's tasks have groups that only it can reach."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGTERM)
        time.sleep(1)
        os.killpg(leader, signal.SIGKILL)
    os.waitpid(leader, 0)


def tail(descriptor: int, limit: int = 1 << 22) -> str:
    start = max(0, os.fstat(descriptor).st_size - limit)
    return os.pread(descriptor, limit, start).decode(errors="replace")


def must(command: Command) -> Outcome:
    outcome = run(command)
    succeeded(outcome)
    return outcome


def run_for_memory(command: Command) -> tuple[Outcome, float]:
    """Also gives the peak resident MB of the process, or of a child of it that was larger.

    The kernel starts a child's peak at its parent's, so the parent has to be the tiny `time`
    program rather than Python.
    """
    with tempfile.NamedTemporaryFile("r") as usage:
        if sys.platform == "darwin":
            outcome = run(command.under("time", "-l", "-o", usage.name))
            line = next(line for line in usage if "maximum resident" in line)
            peak_bytes = int(line.split()[0])
        else:
            outcome = run(command.under("time", "-f", "%M", "-o", usage.name))
            peak_bytes = int(usage.read().split()[-1]) * 1024
    return outcome, peak_bytes / 1e6

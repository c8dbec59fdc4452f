"""A task that makes ten million calls, all of which the observer sees."""

import json
import sys
from collections.abc import Iterator

from harness import config
from harness.process import must
from harness.table import Row, under
from stress.session import Session

CALLS = 10_000_000
RESIDENT_MB = 50

CASES = {"1,000 paths": (1000, "complete"), "no path twice": (CALLS, "partial")}
TASK = """\
import os, re, sys
for number in range(int(sys.argv[1])):
    os.access(f"absent-{number % int(sys.argv[2])}", 0)
def status(process, field):
    return re.search(field + r":\\s*(\\d+)", open(f"/proc/{process}/status").read())[1]
open(sys.argv[3], "w").write(status(status("self", "PPid"), "VmHWM"))
"""


def calls(session: Session) -> Iterator[Row]:
    """Peak resident memory of the observer while a task makes ten million calls (Linux)."""
    peak_file = session.work.scratch / "peak"
    for label, (paths, coverage) in CASES.items():
        cmd = [sys.executable, "task.py", str(CALLS), str(paths), str(peak_file)]
        files = {"firsttry.toml": config.render({"look": {"cmd": cmd}}), "task.py": TASK}
        root = session.work.small_project("calls", files)
        outcome = must(session.work.firsttry(root, "run"))
        (task,) = json.loads((root / ".firsttry/report.json").read_text())["tasks"]
        outcome.require(task["observed"] == coverage, f"the observation to be {coverage}")
        case = f"{label}, {outcome.ms * 1000 / CALLS:.1f} µs a call"
        yield under(case, int(peak_file.read_text()) * 1024 / 1e6, RESIDENT_MB, "MB")

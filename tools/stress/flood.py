"""A task that prints far more than fits in firsttry's memory budget."""

import json
from collections.abc import Iterator

from harness import config
from harness.process import run_for_memory
from harness.table import Row, under
from stress.session import Session

SIZE = 1 << 30
RESIDENT_MB = 50

LINES = f"yes 'one more line from a talkative tool' | head -c {SIZE}"
CASES = {
    "short lines, passing": (LINES, 0),
    "short lines, failing": (f"{LINES}; exit 1", 1),
    "one line of NUL bytes, failing": (f"head -c {SIZE} /dev/zero; exit 1", 1),
}


def flood(session: Session) -> Iterator[Row]:
    """Peak resident memory while a task prints 1 GiB."""
    for label, (cmd, code) in CASES.items():
        files = {"firsttry.toml": config.render({"talk": {"cmd": cmd, "inputs": []}})}
        root = session.work.small_project("flood", files)
        outcome, peak = run_for_memory(session.work.firsttry(root, "run"))
        outcome.require(outcome.code == code, f"exit {code}")
        (task,) = json.loads((root / ".firsttry/report.json").read_text())["tasks"]
        outcome.require((root / task["log"]).stat().st_size >= SIZE, "the whole output in the log")
        yield under(label, peak, RESIDENT_MB, "MB")

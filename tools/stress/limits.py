"""Each stated limit is refused quickly, by name and in little memory."""

import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from harness import config
from harness.process import run
from harness.table import Row, amount
from stress.session import Session

MIB = 1 << 20
ADDRESS_SPACE_MIB = 256
"""Too little to hold an oversized file, so reading it first and measuring it later fails."""

TASK = {"cmd": "touch ran"}
SMALL_CONFIG = config.render({"check": TASK})


@dataclass(frozen=True)
class Excess:
    label: str
    limit: str
    """What the message has to say."""
    files: Mapping[str, str]
    sparse_sizes: Mapping[str, int] = field(default_factory=dict)


def limits(session: Session) -> Iterator[Row]:
    """Input over each stated limit, with `ulimit -v` at 256 MiB."""
    for excess in _excesses():
        root = session.work.small_project("limit", excess.files)
        for name, size in excess.sparse_sizes.items():
            os.truncate(root / name, size)
        shell = f'ulimit -v {ADDRESS_SPACE_MIB * 1024} && exec "$@"'
        outcome = run(session.work.firsttry(root, "run").under("sh", "-c", shell, "sh"), 30)

        message = outcome.output.replace(str(root), "").replace(",", "")
        faults = {
            "limit not named": excess.limit not in message,
            "task ran": (root / "ran").exists(),
        }
        found = [fault for fault, present in faults.items() if present]
        met = outcome.code == 2 and outcome.ms < 1000 and not found
        if not met:
            print(f"{excess.label}: {outcome.output[:500]}", file=sys.stderr)
        measured = ", ".join([f"exit {outcome.code} in {amount(outcome.ms, 'ms')}", *found])
        yield Row(excess.label, measured, target="exit 2 within 1 s", met=met)


def _excesses() -> Iterator[Excess]:
    padded = f"{SMALL_CONFIG}#".ljust(4 * MIB + 1, "x")
    yield Excess("config of 4 MiB and a byte", "4 MiB", {"firsttry.toml": padded})
    yield Excess("config of 4 GiB", "4 MiB", {"firsttry.toml": ""}, {"firsttry.toml": 4096 * MIB})

    for count in (20_001, 100_000):
        tasks = config.render({f"t{number}": TASK for number in range(count)})
        yield Excess(f"{count:,} tasks", "20000", {"firsttry.toml": tasks})

    for depth in (129, 100_000):
        arrays = "[" * depth + "]" * depth
        nested = f"nested {depth:,} deep"
        in_config = {"firsttry.toml": f"{SMALL_CONFIG}inputs = {arrays}\n"}
        yield Excess(f"config {nested}", "128", in_config)
        yield Excess(f"sliced JSON {nested}", "128", _sliced("data.json", f'{{"a": {arrays}}}'))
        yield Excess(f"sliced TOML {nested}", "128", _sliced("data.toml", f"a = {arrays}\n"))
        yield Excess(f"sliced YAML {nested}", "128", _sliced("data.yaml", f"a: {arrays}\n"))

    for label, size in (("256 MiB and a byte", 256 * MIB + 1), ("4 GiB", 4096 * MIB)):
        files = _sliced("data.json", '{"a": 1}')
        yield Excess(f"sliced file of {label}", "256 MiB", files, {"data.json": size})


def _sliced(name: str, content: str) -> dict[str, str]:
    task = {**TASK, "inputs": [{"file": name, "keys": ["a"]}]}
    return {"firsttry.toml": config.render({"check": task}), name: content}

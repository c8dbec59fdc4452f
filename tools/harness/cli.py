"""The command line common to the benchmark and the stress checks."""

import argparse
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from harness import machine
from harness.process import InvalidRunError
from harness.table import Row, markdown
from harness.workspace import Workspace

Context = TypeVar("Context")
Scenarios = Mapping[str, Callable[[Context], Iterable[Row]]]
"""By name. The first line of each function's docstring is its help and its heading."""

MET, MISSED, NOT_MEASURED = 0, 1, 2


def positive(text: str) -> int:
    number = int(text.replace(",", ""))
    if number < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return number


def parser_for(tool: str, about: str, scenarios: Scenarios[Context]) -> argparse.ArgumentParser:
    def known(name: str) -> str:
        if name not in scenarios:
            raise argparse.ArgumentTypeError(f"{name} is not one of {', '.join(scenarios)}")
        return name

    listing = "\n".join(f"  {name:<17}{_summary(job)}" for name, job in scenarios.items())
    parser = argparse.ArgumentParser(
        prog=f"python3 tools/{tool}",
        description=about,
        epilog=f"names:\n{listing}\n\n"
        "Exit 0: every target was met; 1: one was missed; 2: something could not be measured.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", type=known, metavar="NAME", help="what to measure")
    parser.add_argument(
        "--binary",
        type=Path,
        metavar="PATH",
        default=Path(__file__).resolve().parents[2] / "target/release/firsttry",
        help="default: target/release/firsttry",
    )
    parser.add_argument(
        "--work",
        type=Path,
        metavar="DIR",
        # Not under target/: the projects made here must not lie inside another repository.
        default=Path(tempfile.gettempdir()) / f"firsttry-{tool}-{os.getuid()}",
        help="for generated files, which are kept and reused (default: %(default)s)",
    )
    return parser


def measure(
    args: argparse.Namespace,
    scenarios: Scenarios[Context],
    default_names: Sequence[str],
    prepare: Callable[[Workspace], Context],
) -> int:
    """Prints a table for each chosen scenario, and returns the exit code."""
    # Leaving by an exception ends the process being timed, and any server.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        work = Workspace(args.work, args.binary)
        print(machine.describe(work), flush=True)
        context = prepare(work)
    except (InvalidRunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return NOT_MEASURED

    code = MET
    for name in args.names or default_names:
        print(f"\n### {name}\n\n{_summary(scenarios[name])}\n", flush=True)
        started = time.monotonic()
        rows: list[Row] = []
        try:
            rows.extend(scenarios[name](context))  # Keeps the rows from before an error.
        except (InvalidRunError, OSError) as error:
            print(f"error: {name}: {error}", file=sys.stderr)
            print("**Not measured in full.**\n")
            code = NOT_MEASURED
        finally:
            work.clear_scratch()
        print(markdown(rows), flush=True)
        print(f"({name} took {time.monotonic() - started:.0f} s)", file=sys.stderr)
        if any(row.met is False for row in rows):
            code = max(code, MISSED)
    return code


def _summary(scenario: object) -> str:
    return (scenario.__doc__ or "").partition("\n")[0]

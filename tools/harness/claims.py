"""Checks that a firsttry run was the kind of run that a figure says it was."""

from collections.abc import Callable

from harness.process import Outcome, succeeded

Claim = Callable[[Outcome], None]

ZERO_RUN = "Zero-run cache hit"
RUNNING = "[executor] Running "
HIT = "[executor] Cache hit "


def zero_run(outcome: Outcome) -> None:
    succeeded(outcome)
    outcome.require(ZERO_RUN in outcome.output and RUNNING not in outcome.output, "a zero-run hit")


def nothing_ran(outcome: Outcome) -> None:
    succeeded(outcome)
    outcome.require(RUNNING not in outcome.output, "no task to run")


def tasks(*, ran: int = 0, hit: int = 0) -> Claim:
    def check(outcome: Outcome) -> None:
        succeeded(outcome)
        seen = (outcome.output.count(RUNNING), outcome.output.count(HIT))
        outcome.require(
            seen == (ran, hit) and ZERO_RUN not in outcome.output,
            f"{ran} tasks run and {hit} task-cache hits, not {seen[0]} and {seen[1]},",
        )

    return check

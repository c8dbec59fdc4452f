"""Times several commands in turns, so that a noisy moment costs them all alike."""

import random
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from harness.claims import Claim
from harness.process import Command, Outcome, run, run_for_memory


@dataclass(frozen=True)
class Contender:
    command: Command
    claim: Claim
    """Checked after every run."""
    prepare: Callable[[], object] = lambda: None
    """Called before every run, outside the timing."""

    def after(self, prepare: Callable[[], object]) -> Self:
        return replace(self, prepare=prepare)

    def outcome(self) -> Outcome:
        self.prepare()
        outcome = run(self.command)
        self.claim(outcome)
        return outcome

    def time_ms(self) -> float:
        return self.outcome().ms

    def cpu_ms(self) -> float:
        return self.outcome().cpu_ms

    def peak_mb(self) -> float:
        self.prepare()
        outcome, peak = run_for_memory(self.command)
        self.claim(outcome)
        return peak


def race(
    contenders: Mapping[str, Contender],
    rounds: int,
    measure: Callable[[Contender], float] = Contender.time_ms,
) -> dict[str, float]:
    """Median ms by name, after one round that is not counted.

    The order is shuffled, since a command is slower after one that emptied the CPU's caches.
    """
    rng = random.Random(0)
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + rounds):
        for name in rng.sample(list(contenders), len(contenders)):
            times[name].append(measure(contenders[name]))
    return {name: statistics.median(samples[1:]) for name, samples in times.items()}

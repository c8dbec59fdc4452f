"""The choices made on the command line, as every check sees them."""

from dataclasses import dataclass

from harness.workspace import Workspace


@dataclass(frozen=True)
class Session:
    work: Workspace
    kills: int
    seed: int

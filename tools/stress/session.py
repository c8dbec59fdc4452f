"""The choices made on the command line, as every check sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.workspace import Workspace


@dataclass(frozen=True)
class Session:
    work: Workspace
    kills: int
    seed: int
    projects: Sequence[Path]

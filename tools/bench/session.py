"""The choices made on the command line, as every scenario sees them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.layout import Layout
from bench.peers import Peer
from bench.race import Contender, race
from bench.repository import Repository, open_repository
from harness.process import InvalidRunError
from harness.real_project import RealProject
from harness.workspace import Workspace

EVERY_SIZE = (1_000, 10_000, 100_000)


@dataclass(frozen=True)
class Session:
    work: Workspace
    rounds: int
    sizes: Sequence[int] | None
    peers: Sequence[Peer]
    project: Path | None
    commits: int

    def real_project(self) -> RealProject:
        if self.project is None:
            raise InvalidRunError("name the project's folder with --project")
        return RealProject(self.work, self.project)

    def repositories(self, *usual_sizes: int) -> Iterator[Repository]:
        for size in self.sizes or usual_sizes:
            yield open_repository(self.work, Layout(size))

    def race(self, contenders: Mapping[str, Contender]) -> dict[str, float]:
        return race(contenders, self.rounds)

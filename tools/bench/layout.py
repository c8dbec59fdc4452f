"""What a generated repository contains."""

import json
import random
from collections.abc import Iterator
from dataclasses import dataclass

from harness import config

FILES_PER_FOLDER = 12
PACKAGE_FOLDERS = ("", "api/", "core/", "util/")
FILES_PER_PACKAGE = FILES_PER_FOLDER * len(PACKAGE_FOLDERS)
PACKAGES_PER_AREA = 50

PIPELINE = {"lint": ["src"], "types": ["src", "pyproject.toml"], "test": ["src", "tests"]}
"""The inputs of the three no-op tasks, which every runner gets in its own syntax."""

NO_OP = "true"

IGNORED = """\
/.firsttry
/firsttry.*.toml
/.npmrc
/.turbo
/package*.json
/turbo.json
/.task
/Taskfile.yml
/.ninja
/build.ninja
"""


def no_op(inputs: object) -> config.Table:
    return {"cmd": NO_OP, "inputs": inputs}


def pipeline() -> dict[str, config.Table]:
    return {name: no_op(inputs) for name, inputs in PIPELINE.items()}


def _workflow(revision: int) -> str:
    nodes = [{"id": node, "kind": "step", "pos": [node, revision]} for node in range(40)]
    return json.dumps({"revision": revision, "nodes": nodes}, indent=2)


SUPPORT_FILES = {
    ".gitignore": IGNORED,
    "firsttry.toml": config.render(pipeline()),
    "pyproject.toml": '[project]\nname = "generated"\n\n[tool.mypy]\nstrict = true\n',
    "count.sh": 'echo "$#" >>"$BENCH_LOG"\n',
    **{f"flows/flow{number:02}.json": _workflow(number) for number in range(FILES_PER_FOLDER)},
}


@dataclass(frozen=True)
class Layout:
    """Twelve files to a folder and four folders to a package; each fifth package is tests."""

    files: int
    file_bytes: int = 5000

    @property
    def source_count(self) -> int:
        return self.files - len(SUPPORT_FILES)

    def packages(self) -> list[str]:
        return [
            f"{'tests' if number % 5 == 4 else 'src'}"
            f"/area{number // PACKAGES_PER_AREA:03}/pkg{number:05}"
            for number in range(-(-self.source_count // FILES_PER_PACKAGE))
        ]

    def sources(self) -> Iterator[str]:
        paths = (
            f"{package}/{folder}module{number:02}.py"
            for package in self.packages()
            for folder in PACKAGE_FOLDERS
            for number in range(FILES_PER_FOLDER)
        )
        return (path for path, _ in zip(paths, range(self.source_count), strict=False))

    def contents(self) -> Iterator[tuple[str, bytes]]:
        """The same on every machine, and no two files alike."""
        rng = random.Random(0)
        text = "".join(f"value_{n} = {rng.getrandbits(24)}\n" for n in range(50_000)).encode()
        for path, content in SUPPORT_FILES.items():
            yield path, content.encode()
        for path in self.sources():
            length = rng.randrange(self.file_bytes * 4 // 5, self.file_bytes * 6 // 5)
            start = rng.randrange(len(text) - length)
            yield path, f"# {path}\n".encode() + text[start : start + length]

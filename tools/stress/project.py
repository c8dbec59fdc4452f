"""A small project whose right verdict is known without asking firsttry."""

import random

from harness import config
from harness.workspace import Workspace, write_files

FAULT = "FAULT"
FOLDERS = {"src": 6, "docs": 20, "items": 4}
BUNDLE = "out/bundle.txt"

TASKS: dict[str, config.Table] = {
    "bundle": {
        "cmd": f"mkdir -p out && cat src/*.txt >{BUNDLE}",
        "inputs": ["src"],
        "outputs": [BUNDLE],
    },
    "inspect": {"cmd": f"sh clean.sh {BUNDLE}", "inputs": [], "deps": ["bundle"]},
    "batched": {"cmd": "sh clean.sh {files}", "each": ["docs/*.txt"]},
    "one-by-one": {"cmd": "sh clean.sh {file}", "each": ["items/*.txt"]},
}
FAILS_ON_FAULT_IN = {"inspect": "src", "batched": "docs", "one-by-one": "items"}


class Project:
    def __init__(self, work: Workspace, rng: random.Random) -> None:
        self._rng = rng
        self._texts = {
            f"{folder}/{number:02}.txt": f"clean {folder} {number}\n"
            for folder, count in FOLDERS.items()
            for number in range(count)
        }
        self._history = [self._texts]
        fixed = {
            # So few entries that eviction is among the things that get interrupted.
            "firsttry.toml": config.render(TASKS, cache={"max_entries": 40}),
            "clean.sh": f'grep -q {FAULT} "$@"\n[ "$?" -eq 1 ]\n',
            ".gitignore": "/out\n",
        }
        self.root = work.small_project("kills", fixed | self._texts)

    def change(self) -> None:
        """Moves to a new or a recent state, about half of which fail, and may spoil the output."""
        rng = self._rng
        texts = rng.choice(self._history[-20:]) if rng.random() < 0.25 else self._new_state()
        write_files(self.root, {p: text for p, text in texts.items() if text != self._texts[p]})
        self._texts = texts
        self._history.append(texts)
        if rng.random() < 0.15:
            (self.root / BUNDLE).unlink(missing_ok=True)
        elif rng.random() < 0.15:
            write_files(self.root, {BUNDLE: rng.choice(["", FAULT])})

    def _new_state(self) -> dict[str, str]:
        """A fault is as long as its mend, so that size alone never gives a change away."""
        rng = self._rng
        texts = {path: text.replace(FAULT, "clean") for path, text in self._texts.items()}
        for folder, count in FOLDERS.items():
            if rng.random() < 0.7:
                word = FAULT if rng.random() < 0.3 else "clean"
                texts[f"{folder}/{rng.randrange(count):02}.txt"] = f"{word} {rng.random():.9f}\n"
        return texts

    def _joined(self, folder: str) -> str:
        return "".join(text for path, text in self._texts.items() if path.startswith(folder))

    def right_statuses(self) -> dict[str, str]:
        return {"bundle": "passed"} | {
            task: "failed" if FAULT in self._joined(folder) else "passed"
            for task, folder in FAILS_ON_FAULT_IN.items()
        }

    def output_is_right(self) -> bool:
        bundle = self.root / BUNDLE
        return bundle.exists() and bundle.read_text() == self._joined("src")

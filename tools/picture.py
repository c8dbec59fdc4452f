"""Draws the README's picture: the live view of a real run, as an SVG file.

    python3 tools/picture.py PROJECT FILE_TO_EDIT >docs/live-view.svg

It needs tmux, and firsttry on PATH. It clears PROJECT's cache and adds a line to FILE_TO_EDIT, so use a
scratch clone whose checks pass.
"""

import argparse
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

COLUMNS, ROWS = 78, 40
CELL_WIDTH, LINE_HEIGHT, MARGIN = 8.5, 20, 16
FOREGROUND, DIM, BACKGROUND = "#e6e6e6", "#8b949e", "#161b22"
COLOURS = {"31": "#ff7b72", "32": "#56d364", "33": "#e3b341", "34": "#79c0ff", "36": "#76e3ea"}
STYLE = re.compile(r"\x1b\[([0-9;]*)m")
DEADLINE_S = 600


class Terminal:
    """A shell in a tmux server of its own."""

    def __init__(self, socket: Path, folder: Path) -> None:
        self.socket = socket
        size = ("-x", str(COLUMNS), "-y", str(ROWS))
        self.tmux("new-session", "-d", *size, "-c", str(folder), "PS1='$ ' sh")

    def tmux(self, *args: str) -> str:
        command = ["tmux", "-u", "-f", "/dev/null", "-S", str(self.socket), *args]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def screen(self) -> list[str]:
        return self.tmux("capture-pane", "-e", "-p").rstrip().splitlines()

    def wait_until(self, is_ready: Callable[[list[str]], bool]) -> list[str]:
        deadline = time.monotonic() + DEADLINE_S
        while time.monotonic() < deadline:
            time.sleep(0.2)
            screen = self.screen()
            if screen and is_ready([STYLE.sub("", line) for line in screen]):
                return screen
        sys.exit("the run did not come to the expected point")

    def type(self, command: str) -> None:
        self.wait_until(lambda screen: screen[-1].strip() == "$")
        self.tmux("send-keys", "-l", command)
        self.tmux("send-keys", "Enter")


def spans(line: str) -> Iterator[str]:
    colour, weight = FOREGROUND, "normal"
    for position, piece in enumerate(STYLE.split(line)):
        if position % 2 == 0:
            if piece:
                yield f'<tspan fill="{colour}" font-weight="{weight}">{escape(piece)}</tspan>'
            continue
        for code in piece.split(";"):
            if code in ("", "0", "22", "39"):
                colour, weight = FOREGROUND, "normal"
            elif code == "1":
                weight = "bold"
            else:
                colour = DIM if code == "2" else COLOURS.get(code, colour)


def svg(lines: list[str]) -> str:
    width, height = COLUMNS * CELL_WIDTH + 2 * MARGIN, len(lines) * LINE_HEIGHT + 2 * MARGIN
    rows = (
        f'<text x="{MARGIN}" y="{MARGIN + 15 + row * LINE_HEIGHT}" xml:space="preserve">'
        f"{''.join(spans(line))}</text>\n"
        for row, line in enumerate(lines)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height}"'
        ' font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="14">\n'
        f'<rect width="100%" height="100%" rx="8" fill="{BACKGROUND}"/>\n{"".join(rows)}</svg>'
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("file_to_edit")
    args = parser.parse_args()
    subprocess.run(["firsttry", "cache", "clear"], cwd=args.project, check=True, stdout=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        terminal = Terminal(Path(folder) / "socket", args.project)
        try:
            terminal.type("firsttry run")
            terminal.type("firsttry run")
            terminal.type(f"echo '# A note.' >>{shlex.quote(args.file_to_edit)}; firsttry run")
            time.sleep(3)
            print(svg(terminal.screen()))
        finally:
            terminal.tmux("kill-server")


if __name__ == "__main__":
    main()

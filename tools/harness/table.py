"""Figures beside their targets, as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    case: str
    measured: str
    beside: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    """None for a figure that has no target."""


def amount(value: float, unit: str) -> str:
    decimals = 3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0
    return f"{value:,.{decimals}f} {unit}"


def compared(
    case: str, value: float, other: str, other_value: float, at_most: float | None, unit: str = "ms"
) -> Row:
    ratio = value / other_value
    return Row(
        case,
        amount(value, unit),
        f"{other}: {amount(other_value, unit)}",
        f"{ratio:.2f}x",
        "" if at_most is None else f"at most {at_most:.3g}x",
        None if at_most is None else ratio <= at_most,
    )


def under(case: str, value: float, limit: float, unit: str) -> Row:
    return Row(case, amount(value, unit), target=f"under {limit:,g} {unit}", met=value < limit)


def counted(case: str, count: int, expected: int) -> Row:
    return Row(case, f"{count:,}", target=f"{expected:,}", met=count == expected)


def markdown(rows: Sequence[Row]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    lines = [
        ["case", "firsttry", "beside", "ratio", "target", "result"],
        *([r.case, r.measured, r.beside, r.ratio, r.target, verdicts[r.met]] for r in rows),
    ]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    padded = [
        [cell.ljust(max(map(len, column))) for cell in (column[0], "---", *column[1:])]
        for column in columns
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*padded, strict=True))

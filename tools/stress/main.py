"""The stress checks' command line."""

from pathlib import Path

from harness import cli
from stress.calls import calls
from stress.flood import flood
from stress.kills import kills
from stress.limits import limits
from stress.session import Session
from stress.unused import unused

CHECKS: cli.Scenarios[Session] = {
    "kills": kills,
    "flood": flood,
    "calls": calls,
    "limits": limits,
    "unused": unused,
}

ABOUT = """\
Runs the named stress checks, or all of them, and prints their figures as Markdown.
unused runs when --project is given."""


def main() -> int:
    parser = cli.parser_for("stress", ABOUT, CHECKS)
    parser.add_argument(
        "--kills", type=cli.positive, default=500, metavar="N", help="default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    parser.add_argument(
        "--project",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a green clone with no changes, whose files are overwritten and put back; repeatable",
    )
    args = parser.parse_args()
    names = [name for name in CHECKS if args.project or name != "unused"]
    projects = [project.resolve() for project in args.project]
    return cli.measure(
        args, CHECKS, names, lambda work: Session(work, args.kills, args.seed, projects)
    )

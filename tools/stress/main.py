"""The stress checks' command line."""

from harness import cli
from stress.flood import flood
from stress.kills import kills
from stress.limits import limits
from stress.session import Session

CHECKS: cli.Scenarios[Session] = {"kills": kills, "flood": flood, "limits": limits}

ABOUT = "Runs the named stress checks, or all of them, and prints their figures as Markdown."


def main() -> int:
    parser = cli.parser_for("stress", ABOUT, CHECKS)
    parser.add_argument(
        "--kills", type=cli.positive, default=500, metavar="N", help="default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    args = parser.parse_args()
    return cli.measure(
        args, CHECKS, list(CHECKS), lambda work: Session(work, args.kills, args.seed)
    )

"""The benchmark's command line."""

from pathlib import Path

from bench import peers
from bench.scenarios import (
    finer_keys,
    hooks,
    many_tasks,
    observing,
    pipeline,
    replay,
    scale,
    shared_cache,
    tenfold,
    workspace,
)
from bench.session import Session
from harness import cli
from harness.workspace import Workspace

SCENARIOS: cli.Scenarios[Session] = {
    "unchanged": pipeline.unchanged,
    "edit": pipeline.edit,
    "cold": pipeline.cold,
    "project": pipeline.project,
    "hit-cost": many_tasks.hit_cost,
    "many-folders": many_tasks.many_folders,
    "many-globs": many_tasks.many_globs,
    "many-unanchored": many_tasks.many_unanchored,
    "many-overlapping": many_tasks.many_overlapping,
    "memory": scale.memory,
    "big-input": scale.big_input,
    "growth": scale.growth,
    "tenfold": tenfold.tenfold,
    "features": finer_keys.features,
    "each": finer_keys.each,
    "make": observing.make,
    "carried-over": observing.carried_over,
    "observe-short": observing.short_tasks,
    "observe": observing.project_tasks,
    "replay": replay.replay,
    "workspace": workspace.workspace,
    "hook": hooks.hook,
    "checkout": hooks.checkout,
    "remote-clone": shared_cache.remote_clone,
    "remote-output": shared_cache.remote_output,
    "remote-zero-run": shared_cache.remote_zero_run,
}
SLOW = ("many-unanchored", "many-overlapping", "growth", "observe", "replay")

ABOUT = f"""\
Times whole processes in turns on generated git repositories, and prints medians as Markdown.
With no NAME it runs all but {", ".join(SLOW)};
project runs when --project is given, which observe and replay need too.
Memory figures need time(1), and remote-* need nginx."""


def main() -> int:
    parser = cli.parser_for("bench", ABOUT, SCENARIOS)
    parser.add_argument(
        "--sizes",
        nargs="+",
        type=cli.positive,
        metavar="FILES",
        help="repository sizes, in place of each scenario's usual ones",
    )
    parser.add_argument(
        "--rounds", type=cli.positive, default=21, metavar="N", help="default: %(default)s"
    )
    parser.add_argument(
        "--peers",
        action="store_true",
        help="also time ninja, Turborepo and go-task, installed from PyPI and npm into --work",
    )
    parser.add_argument("--project", type=Path, metavar="DIR", help="a real project that is green")
    parser.add_argument(
        "--commits", type=cli.positive, default=50, metavar="N", help="to replay; default: 50"
    )
    args = parser.parse_args()
    if args.sizes and min(args.sizes) < 500:
        parser.error("--sizes must be at least 500")

    def prepare(work: Workspace) -> Session:
        installed = peers.install(work) if args.peers else []
        versions = "".join(f"{peer.version(work)}; " for peer in installed)
        print(f"{versions}{args.rounds} rounds. Ratios are firsttry over what is beside it.")
        project = args.project.resolve() if args.project else None
        return Session(work, args.rounds, args.sizes, installed, project, args.commits)

    left_out = SLOW if args.project else (*SLOW, "project")
    return cli.measure(args, SCENARIOS, [n for n in SCENARIOS if n not in left_out], prepare)

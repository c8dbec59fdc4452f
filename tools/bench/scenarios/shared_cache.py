"""The shared cache, against nginx on loopback."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from bench import cases, nginx, targets
from bench.layout import no_op, pipeline
from bench.race import Contender
from bench.repository import Repository
from bench.session import EVERY_SIZE, Session
from harness import claims, config
from harness.process import InvalidRunError, Outcome, must
from harness.table import Row, compared, counted, under
from harness.workspace import remove

TASKS = 50


def remote_clone(session: Session) -> Iterator[Row]:
    """50 hits from nginx in a fresh clone, beside a warm task cache with no stamp index."""
    for origin in session.repositories(10_000):
        with nginx.serve(session.work) as server:
            ms = session.race(_clone_contenders(origin, server))
        target = targets.SHARED_VS_LOCAL_CACHE.get(origin.layout.files)
        yield compared(origin.label, ms["shared"], "local cache", ms["local"], target)


def _clone_contenders(origin: Repository, server: nginx.Server) -> dict[str, Contender]:
    packages = origin.layout.packages()
    tasks = {f"t{n}": no_op(packages[n % len(packages) :: TASKS]) for n in range(TASKS)}
    with_remote = config.render(tasks, cache=_cache_table(server))
    must(origin.variant_run("writer", with_remote).with_env(FIRSTTRY_REMOTE_WRITE="1"))

    clone = Repository(
        origin.work, origin.layout, origin.work.scratch / f"{origin.root.name}-clone"
    )
    origin.git("clone", "--quiet", ".", str(clone.root))
    clone.settle()
    shared = clone.variant_run("shared", with_remote, "--no-verify-fastpath")
    local = cases.all_hits(clone, "local", config.render(tasks), TASKS)

    def forget_everything() -> None:
        clone.forget_runs()
        remove(clone.cache_of("shared"))
        server.take_requests()

    def forget_stamps() -> None:
        stamps = clone.cache_of("local") / "stamps"
        if not stamps.exists():
            raise InvalidRunError(f"there is no stamp index at {stamps} to remove")
        remove(stamps)
        server.take_requests()

    def served_by_nginx(outcome: Outcome) -> None:
        claims.tasks(hit=TASKS)(outcome)
        outcome.require(server.take_requests() >= TASKS, "a request for each task")

    return {
        "shared": Contender(shared, served_by_nginx, forget_everything),
        "local": local.after(forget_stamps),
    }


def remote_output(session: Session) -> Iterator[Row]:
    """Peak resident memory while a 1 GiB output of random bytes goes to nginx and comes back."""
    task = {"cmd": f"head -c {1 << 30} /dev/urandom >big.bin", "inputs": [], "outputs": ["big.bin"]}
    limit = targets.TRANSFER_RESIDENT_MB
    with nginx.serve(session.work) as server:
        files = {"firsttry.toml": config.render({"make": task}, cache=_cache_table(server))}
        root = session.work.small_project("writer", files)
        upload = session.work.firsttry(root, "run").with_env(FIRSTTRY_REMOTE_WRITE="1")
        upload_mb = Contender(upload, claims.tasks(ran=1)).peak_mb()
        sent = _digest(root / "big.bin")

        root = session.work.small_project("reader", files)
        download_mb = Contender(session.work.firsttry(root, "run"), claims.tasks(hit=1)).peak_mb()
        if _digest(root / "big.bin") != sent:
            raise InvalidRunError("the restored output differs from the one that was stored")
    yield under("store and upload", upload_mb, limit, "MB")
    yield under("download and restore", download_mb, limit, "MB")


def remote_zero_run(session: Session) -> Iterator[Row]:
    """The zero-run with a writable shared cache configured."""
    for repository in session.repositories(*EVERY_SIZE):
        with nginx.serve(session.work) as server:
            text = config.render(pipeline(), cache=_cache_table(server))
            command = repository.variant_run("shared", text).with_env(FIRSTTRY_REMOTE_WRITE="1")
            must(command).require(server.take_requests() > 0, "the first run to ask nginx")
            yield cases.zero_run_row(session, repository, command)
            yield counted(f"{repository.label}, requests", server.take_requests(), 0)


def _cache_table(server: nginx.Server) -> config.Table:
    return {"max_size": "4GiB", "remote": {"url": server.url, "protocol": "bazel-http"}}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

"""nginx on loopback, serving as a Bazel HTTP cache."""

import contextlib
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.process import InvalidRunError, locate
from harness.workspace import Workspace, remove, write_files

CONFIG = """\
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log access.log;
    client_body_temp_path tmp;
    fastcgi_temp_path tmp;
    proxy_temp_path tmp;
    scgi_temp_path tmp;
    uwsgi_temp_path tmp;
    server {
        listen 127.0.0.1:%d;
        root store;
        dav_methods PUT;
        create_full_put_path on;
        client_max_body_size 0;
    }
}
"""


@dataclass(frozen=True)
class Server:
    url: str
    access_log: Path

    def take_requests(self) -> int:
        """How many requests it has had since the last call."""
        time.sleep(0.05)  # A request is logged only after it is answered.
        count = len(self.access_log.read_bytes().splitlines())
        os.truncate(self.access_log, 0)
        return count


@contextlib.contextmanager
def serve(work: Workspace) -> Iterator[Server]:
    home = work.scratch / "nginx"
    remove(home)
    with socket.create_server(("127.0.0.1", 0)) as reservation:
        port = reservation.getsockname()[1]
    write_files(home, {"nginx.conf": CONFIG % port})
    program = locate("nginx", f"{work.env['PATH']}{os.pathsep}/usr/sbin")
    argv = [program, "-p", str(home), "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(argv, env=work.env, stdin=subprocess.DEVNULL) as nginx:
        try:
            # It writes its pid once it is listening.
            while not (home / "nginx.pid").exists():
                if nginx.poll() is not None:
                    raise InvalidRunError(f"nginx exited {nginx.returncode} at start-up")
                time.sleep(0.02)
            yield Server(f"http://127.0.0.1:{port}", home / "access.log")
        finally:
            nginx.terminate()

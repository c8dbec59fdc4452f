"""Says what the figures were measured on."""

import os
import platform
import sys
from pathlib import Path

from harness.process import must
from harness.workspace import Workspace


def describe(work: Workspace) -> str:
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    versions = (
        must(work.command(work.root, program, "--version")).output.strip()
        for program in (str(work.binary), "git")
    )
    return (
        f"{_processor(work)}, {os.cpu_count()} cores, {memory_gib:.0f} GiB;"
        f" {platform.system()} {platform.release()}; {'; '.join(versions)};"
        f" load average {os.getloadavg()[0]:.1f} at the start."
    )


def _processor(work: Workspace) -> str:
    if sys.platform == "darwin":
        query = work.command(work.root, "sysctl", "-n", "machdep.cpu.brand_string")
        return must(query).output.strip()
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()

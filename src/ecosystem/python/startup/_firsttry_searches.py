"""Tells firsttry's observer which calls are the searches of `import` and of pytest, and what they look for.

A report is a question about a path that cannot exist, which the observer sees like any other. Whatever is not
reported counts in full, so in doubt this says nothing.
"""

from __future__ import annotations

import atexit
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any

MODULES = "*.py *.pyc *.so *|"
# By module and function: the names that it looks for when it lists a folder. `|` ends the name of a folder.
SEARCHES = {
    ("importlib._bootstrap_external", "_fill_cache"): MODULES,
    ("_frozen_importlib_external", "_fill_cache"): MODULES,
    ("importlib.metadata", "children"): "*-info *-info| EGG-INFO|",
    ("importlib_metadata", "children"): "*-info *-info| EGG-INFO|",
    ("_pytest.config", "_try_load_conftest"): "test*|",
    ("_pytest.config", "_set_initial_conftests"): "test*|",
}
EVENTS = {"os.listdir", "os.scandir", "os.mkdir", "subprocess.Popen"}
EVENTS |= {"glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob"}
# pytest walks the tree with these.
COLLECTORS = {("_pytest.main", "collect"), ("_pytest.python", "collect")}
# These list folders for their callers.
HELPERS = ("glob", "pathlib", "pathlib._local", "pathlib._abc", "_pytest.pathlib")
# pytest's own plugins, which collect only modules and doctests.
BUILT_IN = ("_pytest.", "xdist.")

# A test may put mocks in their places.
access, fspath, getcwd, getpid = os.access, os.fspath, os.getcwd, os.getpid
walks: list[tuple[int, Any, str]] = []


def absolute(path: Any) -> str:
    text: str = fspath(path)
    return text if text.startswith("/") else f"{getcwd()}/{text}"


def report(kind: str, path: Any = None) -> None:
    access(f"/dev/null/firsttry/{kind}{'' if path is None else absolute(path)}", 0)


def is_extended(config: Any) -> bool:
    """Whether a plugin or a conftest.py may make tests of other files."""
    hooks = config.pluginmanager.hook.pytest_collect_file.get_hookimpls()
    return not all(hook.function.__module__.startswith(BUILT_IN) for hook in hooks)


def note_walk(config: Any, folder: str) -> None:
    """Holds a listing back until the end, since a conftest.py that is loaded later may want other names."""
    if not walks:
        atexit.register(report_walks)
        for hook in config.pluginmanager.hook.pytest_ignore_collect.get_hookimpls():
            if hook.function.__module__ == "_pytest.main":
                hook.function = glancing(hook.function, config)
        # pytest 7 asks once more.
        session = config.pluginmanager.get_plugin("session")
        if hasattr(session, "_collectfile"):
            session._collectfile = glancing(session._collectfile, config)
    walks.append((getpid(), config, absolute(folder)))


def report_walks() -> None:
    for process, config, folder in walks:
        doctests = [
            os.path.basename(glob)
            for glob in config.getoption("doctestglob", None) or ["test*.txt"]
        ]
        if (
            process == getpid()
            and not is_extended(config)
            and not set("".join(doctests)) & set("?[ |")
        ):
            report(f"search/*.py *| .*| {' '.join(doctests)}", folder)


def glancing(function: Any, config: Any) -> Any:
    """Wraps a function in which pytest asks of a name that it has listed whether it is a folder."""

    def glance(path: Any, *others: Any, **named: Any) -> Any:
        if not is_extended(config):
            report("glance", path)
        try:
            return function(path, *others, **named)
        finally:
            report("done")

    return glance


def hear_listing(folder: str, frame: FrameType | None) -> None:
    while frame and (
        frame.f_globals.get("__name__") in HELPERS or frame.f_code.co_name == "<genexpr>"
    ):
        frame = frame.f_back
    if frame:
        caller = (frame.f_globals.get("__name__", ""), frame.f_code.co_name)
        if caller in SEARCHES:
            report(f"search/{SEARCHES[caller]}", folder)
        elif caller in COLLECTORS:
            note_walk(frame.f_locals["self"].config, folder)


def hear_call(event: str, arguments: tuple[Any, ...], frame: FrameType, invitation: str) -> None:
    module, caller = frame.f_globals.get("__name__", ""), frame.f_back
    if event == "os.mkdir":
        if (module == "os" or module in HELPERS) and frame.f_locals.get("exist_ok"):
            # os.makedirs has asked about each parent that it makes.
            is_parent = caller and caller.f_code is frame.f_code
            report("ensure/1" if is_parent else "ensure/0", arguments[0])
    elif event == "glob.glob":
        report(f"glob/{fspath(arguments[0])}")
    elif event == "pathlib.Path.glob":
        report(f"glob/{arguments[0]}/{arguments[1]}")
    elif event == "pathlib.Path.rglob":
        report(f"glob/{arguments[1]}")
    elif event != "subprocess.Popen":
        hear_listing(fspath(arguments[0]), frame)
    elif caller and caller.f_back and "execnet" in caller.f_back.f_code.co_filename:
        # xdist's workers are to report too, and no test runs in the process that starts them.
        os.putenv("PYTHONPATH", invitation)


def start(invitation: str) -> None:
    # This is called for every `id()` too, so it does as little as it can.
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event in EVENTS:
            try:
                hear_call(event, arguments, sys._getframe(1), invitation)
            except Exception:  # noqa: BLE001 (an error here would be the task's)
                return

    for folder, finder in sys.path_importer_cache.items():
        if getattr(finder, "_path_mtime", -1) != -1:
            report(f"search/{MODULES}", folder)
    sys.addaudithook(hear)

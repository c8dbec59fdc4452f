"""Starts firsttry's reporter, and then leaves the interpreter as it would have been. Any Python can parse it."""

import os
import sys

folder = os.path.dirname(os.path.abspath(__file__))
invitation = os.environ.get("PYTHONPATH", "")
if sys.version_info >= (3, 8):  # noqa: UP036
    import _firsttry_searches

    _firsttry_searches.start(invitation)
    del sys.modules["_firsttry_searches"]

sys.path[:] = [entry for entry in sys.path if entry != folder]
sys.path_importer_cache.pop(folder, None)
# These only start the Python that does the work, which is to report as well.
launchers = ("hatch", "pdm", "pipenv", "poetry")
if os.path.basename(getattr(sys, "argv", [""])[0]) not in launchers:
    others = [entry for entry in invitation.split(os.pathsep) if os.path.abspath(entry) != folder]
    os.environ["PYTHONPATH"] = os.pathsep.join(others)
    if not others:
        del os.environ["PYTHONPATH"]

# Python 2 empties a module that nothing holds. If there is no other of this name, `site` expects the ImportError.
this_module = sys.modules.pop("sitecustomize")
__import__("sitecustomize")

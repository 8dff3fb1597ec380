"""A place for PyTensor's and ArviZ's files on a host whose home folder cannot be written."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def somewhere_to_cache() -> Iterator[None]:
    """While they are imported, send their caches to a folder that lasts as long as the process.

    Both make a folder on import, and fail if they cannot. The user's own settings still win.
    """
    before = dict(os.environ)
    if not _can_write(Path(os.path.expanduser("~"))):
        folder = tempfile.mkdtemp(prefix="relstats-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        flags = [f"base_compiledir={folder}", *filter(None, [before.get("PYTENSOR_FLAGS")])]
        os.environ["PYTENSOR_FLAGS"] = ",".join(flags)
        os.environ.setdefault("XDG_CACHE_HOME", folder)
        os.environ.setdefault("NUMBA_CACHE_DIR", folder)
    try:
        yield
    finally:
        for name in ("PYTENSOR_FLAGS", "XDG_CACHE_HOME"):
            os.environ.pop(name, None)
            if name in before:
                os.environ[name] = before[name]


def _can_write(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False

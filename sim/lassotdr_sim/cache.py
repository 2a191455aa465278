"""A cache of build products, named by what they were made from and shared by parallel runs."""

import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from lassotdr_sim.errors import SimulatorError


def cache_folder() -> Path:
    """LASSOTDR_CACHE if it is set, else `lassotdr` in the user's cache folder."""
    if folder := os.environ.get("LASSOTDR_CACHE"):
        return Path(folder).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lassotdr"


def cached(kind: str, inputs: Iterable[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` filled for these inputs, now or in an earlier run."""
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:24]
    folder = cache_folder() / f"{kind}-{digest}"
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = folder.with_suffix(".lock").open("w")
    except OSError as error:
        raise SimulatorError(
            f"cannot write to the build cache {folder.parent} ({error.strerror}); "
            "set LASSOTDR_CACHE to a writable folder"
        ) from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            # Built aside and renamed, so that an interrupted build is never taken for a whole one.
            partial = folder.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            build(partial)
            partial.rename(folder)
    return folder

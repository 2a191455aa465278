"""Code takes most of a board's heap, so some modules are loaded only for the phase that needs them.

Such a module is imported inside a function. What is still referred to outlives `shed`.
"""

import gc
import sys

PHASED = (
    "compare lasso ols paper counter.folding counter.glare counter.loopback counter.planning "
    "counter.recovery detect.beyond detect.check detect.decay "
    "detect.doubts detect.extent detect.fit detect.locate detect.peaks detect.pulse detect.search "
    "detect.signal detect.steps detect.table detect.tails difference.changes difference.curve "
    "difference.evidence difference.joining difference.layout difference.losses difference.noise "
    "difference.profile difference.steps device.baseline tables"
)
HEADROOM = 28_000  # bytes that the live heap may grow by before the allowance is set again


def shed() -> None:
    """Call between two phases. It does nothing on a PC."""
    if sys.implementation.name == "micropython":
        for module in PHASED.split():
            _forget("lassotdr_fw." + module)
        settle()


def settle() -> None:
    """Call once a phase's code is loaded, if that was much."""
    if sys.implementation.name == "micropython":
        gc.collect()
        gc.threshold(garbage_allowance())  # type: ignore[attr-defined]


def garbage_allowance() -> int:
    """The bytes to allocate between collections, as judged just after one.

    Each collection scans all code, so few are best. But what survives lies scattered as far up as the
    garbage reached, and a heap that once filled to the top has no room for a long list.
    """
    free = gc.mem_free()  # type: ignore[attr-defined]
    return max(free - HEADROOM, free // 4)


def unload(module: str) -> None:
    """Give back the heap that a module and its submodules take. The next import loads them again."""
    if sys.implementation.name == "micropython" and _forget(module):
        for submodule in [key for key in sys.modules if key.startswith(module + ".")]:
            del sys.modules[submodule]


def _forget(module: str) -> bool:
    if module not in sys.modules:
        return False
    package, _, name = module.rpartition(".")
    delattr(sys.modules[package], name)
    del sys.modules[module]
    return True

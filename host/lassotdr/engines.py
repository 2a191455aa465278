"""Runs the firmware's pipeline on one of the four engines."""

from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from lassotdr_fw import pipeline
from lassotdr_fw.engine import MAX_LAG
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.formats import DEFAULT_CAPACITY, pack_samples
from lassotdr_model.golden import GoldenEngine

from .errors import InputError

if TYPE_CHECKING:
    from lassotdr_fw.records import Result, Setup

MODELS: dict[str, type[GoldenEngine | BitTrueEngine]] = {"float": GoldenEngine, "fixed": BitTrueEngine}
NAMES = (*MODELS, "rtl", "board")


def max_lag(samples: int) -> int:
    """A board's longest window. On a trace that no board holds, a PC lets it grow with the trace."""
    return MAX_LAG if samples <= DEFAULT_CAPACITY else samples // 32


def loaded(name: str, levels: npt.ArrayLike, weights: npt.ArrayLike) -> GoldenEngine | BitTrueEngine:
    """One of the MODELS, holding this trace."""
    engine = MODELS[name](max(np.size(levels), DEFAULT_CAPACITY))
    engine.max_lag = max_lag(engine.capacity)
    engine.load(levels, weights)
    return engine


def run(
    name: str,
    levels: npt.ArrayLike,
    weights: npt.ArrayLike,
    setup: "Setup",
    method: str,
    port: str | None = None,
) -> "Result":
    """Analyse levels and weights that are already in the engine's units."""
    if name in MODELS:
        return pipeline.analyze(loaded(name, levels, weights), setup, method)
    if name == "rtl":
        from lassotdr_sim import rtl

        return rtl.analyze(pack_samples(levels, weights), setup, method)
    if name == "board":
        from . import board

        if port is None:
            raise InputError("the board engine needs the board's serial port: give --port")
        return board.analyze(port, pack_samples(levels, weights), setup, method)
    raise InputError(f"unknown engine {name!r}: choose from {', '.join(NAMES)}")

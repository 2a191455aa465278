"""What a user may state about the instrument, in place of what the analysis would estimate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypedDict

import numpy as np

from lassotdr.errors import InputError
from lassotdr.exposure import Exposure
from lassotdr.trace import Trace, metres_per_ns

LEAST_CAPACITY, MOST_CAPACITY = 64, 1 << 18
CORRECTIONS = ("dark_counts", "dead_time_ns", "pulses")  # the figures that change a trace's levels


class OverrideKeywords(TypedDict, total=False):
    delay_ns: float | None
    dark_counts: float | None
    dead_time_ns: float | None
    pulses: int | None
    rebin: int | None
    capacity: int | None


@dataclass(frozen=True)
class Overrides:
    """None leaves a figure to the file, or else to the trace."""

    delay_ns: float | None = None  # when the pulse leaves the front panel, on the trace's own axis
    dark_counts: float | None = None  # per bin, over the whole acquisition
    dead_time_ns: float | None = None  # of the detector; needs the number of pulses
    pulses: int | None = None  # laser pulses for which each bin was open
    rebin: int | None = None  # bins to add up into one
    capacity: int | None = None  # samples that the engine holds, to reproduce a board

    def __post_init__(self) -> None:
        for name, value, least, most, whole in (
            ("delay", self.delay_ns, -1e9, 1e9, False),
            ("dark counts", self.dark_counts, 0, (1 << 24) - 1, False),
            ("dead time", self.dead_time_ns, 0, 1e6, False),
            ("number of pulses", self.pulses, 1, (1 << 32) - 1, True),
            ("rebinning factor", self.rebin, 1, 1 << 20, True),
            ("capacity", self.capacity, LEAST_CAPACITY, MOST_CAPACITY, True),
        ):
            if value is None:
                continue
            is_number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
            if not (is_number and math.isfinite(value) and least <= value <= most):
                kind = "a whole number" if whole else "a number"
                raise InputError(f"the {name} must be {kind} from {least:,.0f} to {most:,.0f}, not {value!r}")

    @classmethod
    def from_instrument(cls, instrument: Mapping[str, Any]) -> Self:
        """The corrections that a result's `instrument` records."""
        return cls(**{name: instrument.get(name) for name in CORRECTIONS})

    def delay_m(self, trace: Trace) -> float:
        return (self.delay_ns or 0.0) * metres_per_ns(trace.group_index)

    def corrections(self) -> dict[str, float]:
        return {name: value for name in CORRECTIONS if (value := getattr(self, name)) is not None}

    def applied_to(self, trace: Trace) -> Trace:
        """The trace with the exposure that these figures make of its own."""
        if not self.corrections():
            return trace
        if trace.unit != "counts":
            raise InputError(
                "dark counts, a dead time and pulses apply to photon counts, and this trace is in dB"
            )
        if np.any(np.nan_to_num(trace.values) % 1):
            if self.dead_time_ns:
                raise InputError("a dead time applies to whole counts, and this trace has fractions")
            return replace(trace, values=trace.values - (self.dark_counts or 0.0))
        if self.dead_time_ns and not (self.pulses or trace.exposure):
            raise InputError("a dead time needs the number of laser pulses: give --pulses")
        exposure = trace.exposure or Exposure(1)
        dark = exposure.dark_counts if self.dark_counts is None else self.dark_counts
        dead = exposure.dead_bins
        if self.dead_time_ns is not None:
            dead = self.dead_time_ns * metres_per_ns(trace.group_index) / trace.spacing_m
        pulses = self.pulses or exposure.pulses
        if dead and np.nanmax(trace.values) > pulses:
            raise InputError(
                f"a bin holds {np.nanmax(trace.values):,.0f} counts, more than {pulses:,} pulses can give"
            )
        return replace(trace, exposure=replace(exposure, pulses=pulses, dark_counts=dark, dead_bins=dead))

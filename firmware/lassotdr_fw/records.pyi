"""What the pipeline takes and gives. Only type checkers read this file: no board gets it."""

from typing import NotRequired, Required, TypedDict

class Setup(TypedDict, total=False):
    spacing_m: Required[float]
    start_m: float  # of sample 0
    pulse_m: float | None
    pulse_ns: float | None
    backscatter_db: float | None  # of a 1 ns pulse
    level_offset_db: float  # true dB minus engine dB
    counts: bool  # true dB are 5·log10(photons)
    gaps: bool  # masked counts are missing rather than saturated
    bin_m: float  # the length of one bin, where a sample is the mean of several
    photon_db: float  # the level of one count in such a sample
    dead_samples: float  # the dead time that the counts were corrected for; gated, from gate to gate
    find_zero: bool  # estimate time zero
    find_floor: bool  # estimate the floor
    floor: float  # for a difference: the power of the floor, which is left in

class EventRow(TypedDict):
    kind: str
    position_m: float
    position_uncertainty_m: float
    loss_db: float | None
    loss_uncertainty_db: float | None
    reflectance_db: float | None
    saturated: bool
    peak_db: NotRequired[float]  # of a reflection, over the backscatter
    peak_sigmas: NotRequired[float]
    dead_zone_m: NotRequired[float]  # of the start
    faded: NotRequired[bool]  # of the end
    range_m: NotRequired[list[float]]  # of a loss that is too faint to locate

class SectionRow(TypedDict):
    start_m: float
    end_m: float
    attenuation_db_per_km: float | None
    attenuation_uncertainty_db_per_km: NotRequired[float | None]
    start_level_db: float
    end_level_db: float

class Totals(TypedDict):
    length_m: float | None
    loss_db: float | None
    orl_db: float | None

class InstrumentRow(TypedDict):
    delay_m: float
    floor_db: float | None

class DoubtRow(TypedDict):
    code: str
    message: str
    position_m: float | None

class SolverRow(TypedDict):
    cycles: int | None
    flags: int
    clock_hz: NotRequired[int]  # of gateware

class Result(TypedDict):
    events: list[EventRow]
    unlocated: NotRequired[list[EventRow]]  # the full method's
    sections: list[SectionRow]
    link: Totals
    pulse_m: float
    instrument: NotRequired[InstrumentRow]  # the full method's
    bic_path: list[dict]
    doubts: list[DoubtRow]
    warnings: list[str]
    solver: NotRequired[SolverRow]  # the pipeline adds it last

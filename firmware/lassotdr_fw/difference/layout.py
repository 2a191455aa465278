"""Where a baseline's blocks lie, and which of them are fibre."""

from math import ceil

from ..detect.priors import DEEP_DB, FAR_WIDTHS, FAULT_DB, LEAST_DB
from ..levels import to_level, to_power
from ..tables import reach_m, section_level
from . import MISSING, Baseline, Grid, Profile
from .profile import DARK_BLOCKS, STRETCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..records import Setup


def lay_out(table: dict, setup: "Setup", length: int, most_blocks: int, dark_m: float = 0.0) -> Grid:
    """The blocks for the fibre in a baseline's table. The floor is sought past its end, and past `dark_m`."""
    origin_m, spacing_m, pulse_m = setup.get("start_m") or 0.0, setup["spacing_m"], table["pulse_m"]
    end_m = reach_m(table)
    stop = min(ceil((end_m * (1 + STRETCH) + 1.5 * pulse_m - origin_m) / spacing_m), length)
    size = max(int(pulse_m / spacing_m + 0.5), ceil(stop / most_blocks), 1)
    # The far half of what is left, where the end's tail has died down.
    dark = (int((max(end_m, dark_m) + 4 * pulse_m - origin_m) / spacing_m) + length) // 2
    is_seen = setup.get("counts") and length - dark >= DARK_BLOCKS
    count = min(ceil(stop / size), length // size)
    return Grid(origin_m, spacing_m, pulse_m, size, count, [dark, length] if is_seen else [])


def take_baseline(table: dict, grid: Grid, profile: Profile) -> Baseline:
    fibre = bytearray(grid.count)
    pulse_m, events, levels = grid.pulse_m, table["events"], profile.levels
    for section in table["sections"]:
        for block in range(grid.block(section["start_m"]), grid.block(section["end_m"])):
            fibre[block] = levels[block] != MISSING
    # A counter's tails scale with the laser. An overloaded amplifier's do not.
    tail_db = FAULT_DB if profile.photon else LEAST_DB
    for event in events + [{"position_m": table["sections"][0]["start_m"], "kind": "start"}]:
        at = event["position_m"]
        slack = abs(at) * STRETCH + pulse_m / 4 + grid.spacing_m
        stop = min(grid.block(at + pulse_m + slack) + 1, grid.count)
        if event["kind"] in ("start", "reflection") or (event.get("loss_db") or 0) > DEEP_DB:
            last = grid.block(at + FAR_WIDTHS * pulse_m)
            while stop < last and _excess_db(table, grid, profile, stop) > tail_db:
                stop += 1
        for block in range(grid.block(at - slack), stop):
            fibre[block] = 0
    return Baseline(table, grid, profile, fibre)


def _excess_db(table: dict, grid: Grid, profile: Profile, block: int) -> float:
    """How far a block lies from its section's line."""
    at = grid.metres(block + 0.5)
    for section in table["sections"]:
        if section["start_m"] <= at < section["end_m"]:
            return abs(profile.levels[block] - to_level(to_power(section_level(section, at)) + profile.floor))
    return 0.0

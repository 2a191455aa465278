"""Changes from the difference of two traces of one fibre. docs/changes.md explains the method.

The engine reduces each trace to the levels of its blocks. Only the data is here, which a monitor keeps:
the code is in modules that a board sheds while it makes a table.
"""

from array import array

CHANGE_ONE = 1024  # a difference is held in 16 bits, in these parts of a dB
MISSING = -32768  # the level, or the change, of a block without a measurement


class Grid:
    """`count` blocks of `size` samples, up to the fibre's end. The floor shows in the samples of `dark`."""

    def __init__(
        self, origin_m: float, spacing_m: float, pulse_m: float, size: int, count: int, dark: "list[int]"
    ) -> None:
        self.origin_m = origin_m
        self.spacing_m = spacing_m
        self.pulse_m = pulse_m
        self.size = size
        self.count = count
        self.dark = dark
        self.block_m = size * spacing_m

    def metres(self, block: float) -> float:
        """Where a block begins."""
        return self.origin_m + block * self.block_m - self.spacing_m / 2

    def block(self, metres: float) -> int:
        return min(max(int((metres - self.metres(0)) / self.block_m), 0), self.count)


class Profile:
    """The mean and the highest level of each block in dB, with the floor still in.

    `floor` is a power, with `floor_variance` in one round if it was measured. `photon` is the power of one
    count, or 0 for a trace that is not of counts. A profile of several `rounds` is scaled to one.
    """

    def __init__(
        self,
        levels: "array[float]",
        peaks: "array[float]",
        floor: float,
        floor_variance: "float | None",
        photon: float,
        rounds: int = 1,
    ) -> None:
        self.levels = levels
        self.peaks = peaks
        self.floor = floor
        self.floor_variance = floor_variance
        self.photon = photon
        self.rounds = rounds


class Baseline:
    """`fibre` marks the blocks outside dead zones, and `table` is as `compare.summary` gives it."""

    def __init__(self, table: dict, grid: Grid, profile: Profile, fibre: bytearray) -> None:
        self.table = table
        self.grid = grid
        self.profile = profile
        self.fibre = fibre


class Rounds:
    """The mean loss of each block against the baseline, over `count` rounds with this mean floor."""

    def __init__(self, changes: "array[int]", floor: float, count: int = 1) -> None:
        self.changes = changes
        self.floor = floor
        self.count = count


def same_place(first: dict, second: dict) -> bool:
    """Whether two changes may be one."""
    return abs(first["position_m"] - second["position_m"]) <= max(first["tolerance_m"], second["tolerance_m"])

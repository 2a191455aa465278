"""The traces of a simulated cable, with the true loss of every splice.

`python tests/cable_files.py OUT.zip FIBRES` writes the cable that docs/verification.md times.
"""

import sys
import zipfile
from dataclasses import dataclass, field

import numpy as np

from lassotdr import Result, Trace
from lassotdr.writers.sor import trace_to_sor
from lassotdr_model.simulator import Acquisition, Fault, Link, Span, simulate

ATTENUATION = {1310: 0.33, 1550: 0.2}
NO_EVENTS = Result(engine="fixed", samples=0, spacing_m=1.0, events=(), sections=())
CONNECTOR_DB = 0.3


@dataclass
class Plant:
    """Each reel's fibre scatters differently, so that one end sees gainers."""

    fibres: int = 4
    length_m: float = 6000.0
    closures_m: tuple = (1100.0, 2700.0, 4800.0)
    bands: tuple = (1550,)
    cords_m: tuple = (0.0, 0.0)  # the launch cords at A and B
    declares_cords: bool = False
    scattering_db: float = 0.1
    splice_db: tuple = (0.01, 0.08)
    spacing_m: float = 2.0
    pulse_ns: float = 100.0
    counts: float = 200_000.0
    lay: float = 0.0  # the most by which a fibre is longer than the cable
    splices: dict = field(default_factory=dict)  # (fibre, closure from 1): loss
    mirrors: set = field(default_factory=set)  # each (fibre, closure) that reflects
    bends: dict = field(default_factory=dict)  # fibre: (position, loss at 1550 nm)
    breaks: dict = field(default_factory=dict)  # fibre: position
    connectors: dict = field(default_factory=dict)  # (fibre, direction): loss at that end
    seed: int = 0

    def truth(self, fibre):
        """(loss, step in backscatter) at each closure."""
        rng = np.random.default_rng([self.seed, fibre])
        steps = np.diff(rng.normal(0, self.scattering_db, len(self.closures_m) + 1))
        losses = rng.uniform(*self.splice_db, len(steps))
        return [(self.splices.get((fibre, n), losses[n - 1]), step) for n, step in enumerate(steps, 1)]

    def trace(self, fibre, direction, band, **fields):
        is_back = direction == "BA"
        cord, stretch = self.cords_m[is_back], 1 + self.lay * (fibre * 0.618 % 1)

        def place(position):
            return cord + stretch * (self.length_m - position if is_back else position)

        faults = [
            Fault(place(at), loss + (-step if is_back else step), -55 if (fibre, n) in self.mirrors else None)
            for n, (at, (loss, step)) in enumerate(zip(self.closures_m, self.truth(fibre), strict=True), 1)
        ]
        if fibre in self.bends:
            at, loss = self.bends[fibre]
            faults.append(Fault(place(at), loss if band == 1550 else loss / 8))
        if cord:
            faults.append(Fault(cord, self.connectors.get((fibre, direction), CONNECTOR_DB), -52))
        end = place(self.breaks.get(fibre, 0.0 if is_back else self.length_m))
        link = Link(
            end,
            tuple(fault for fault in faults if fault.position_m < end),
            (Span(0.0, ATTENUATION[band]),),
            end_reflectance_db=None if fibre in self.breaks else -45,
        )
        bins = int(1.1 * (self.length_m + cord) / self.spacing_m)
        acquisition = Acquisition(bins, self.spacing_m, self.pulse_ns, self.counts, coherent_noise_db=0.02)
        counts = simulate(link, acquisition, ((self.seed * 1000 + fibre) * 2 + is_back) * 2000 + band)
        stated = {"wavelength_nm": band, "launch_m": cord if self.declares_cords else None} | fields
        return Trace(counts, "counts", self.spacing_m, pulse_ns=self.pulse_ns, backscatter_db=-81, **stated)

    def shots(self):
        return [
            (f, way, band) for f in range(1, self.fibres + 1) for way in ("AB", "BA") for band in self.bands
        ]


def sor_bytes(trace):
    return trace_to_sor(trace, NO_EVENTS, [])


def write_zip(path, traces):
    with zipfile.ZipFile(path, "w") as archive:
        for name, trace in traces.items():
            archive.writestr(name, sor_bytes(trace))
    return path


if __name__ == "__main__":
    closures = tuple(range(3100, 39_000, 3700))
    plant = Plant(
        int(sys.argv[2]), 40_000, closures, spacing_m=2.75, pulse_ns=275, counts=1e6, splices={(7, 2): 0.45}
    )
    write_zip(sys.argv[1], {f"{way}/F{f}.sor": plant.trace(f, way, band) for f, way, band in plant.shots()})

"""The simulated fibre and detector. optics.cpp turns them into pulses at the detector pin."""

import ctypes
from dataclasses import replace
from pathlib import Path

import numpy as np

from lassotdr_fw.counter_timing import BIN_NS
from lassotdr_model.simulator import METRES_PER_NS, Acquisition, Fault, Link, received_power
from lassotdr_sim.harness import Harness

SOURCE = Path(__file__).with_name("optics.cpp")
DETECTORS = ("ok", "gated", "dead", "stuck", "saturated", "jumper")
DEAD_TIME_NS = 20
DARK_HZ = 20_000
# At the launch, per bin and per 10 ns of pulse. A real fibre returns far less, and gets far more shots.
PHOTONS_PER_BIN = 0.04
MARGIN_M = 60  # recorded past the fibre's end

SHORT_LINK = Link(450.0, (Fault(140.0, 0.8), Fault(300.0, 0.6, -58.0)), end_reflectance_db=-55.0)


def bins_for(link: Link) -> int:
    return round((link.length_m + MARGIN_M) / (BIN_NS * METRES_PER_NS))


SETTINGS = {"bins": bins_for(SHORT_LINK), "dead_time_ns": DEAD_TIME_NS, "dark_hz": DARK_HZ}


def with_fault(link: Link, fault: Fault) -> Link:
    if not (-3 <= fault.loss_db <= 100 and -100 <= (fault.reflectance_db or 0) <= 0):
        raise ValueError("a fault has a loss of -3 to 100 dB, and a reflectance of -100 to 0 dB")
    return replace(link, faults=(*link.faults, fault))


def broken(link: Link, position_m: float) -> Link:
    if position_m >= link.length_m:
        raise ValueError(f"a break at {position_m:g} m lies outside the {link.length_m:g} m link")
    faults = tuple(fault for fault in link.faults if fault.position_m < position_m)
    return replace(link, length_m=position_m, faults=faults, end_reflectance_db=None)


class Optics:
    def __init__(self, harness: Harness, link: Link) -> None:
        self._library = harness.library
        self._handle = harness.handle
        dark, dead_bins = DARK_HZ * BIN_NS * 1e-9, DEAD_TIME_NS / BIN_NS
        self._library.optics_start(self._handle, ctypes.c_double(dark), ctypes.c_double(dead_bins))
        self.connect(link)

    def seed(self, seed: int) -> None:
        self._library.optics_seed(self._handle, ctypes.c_uint64(seed))

    def connect(self, link: Link) -> None:
        one_bin = Acquisition(bins=bins_for(link), spacing_m=BIN_NS * METRES_PER_NS, pulse_ns=BIN_NS)
        returned = np.concatenate([[0.0], np.cumsum(PHOTONS_PER_BIN * received_power(link, one_bin))])
        self._library.optics_set_fibre(
            self._handle, ctypes.c_void_p(returned.ctypes.data), ctypes.c_size_t(len(returned))
        )
        self.link = link

    def set_detector(self, state: str) -> None:
        self._library.optics_set_detector(self._handle, DETECTORS.index(state))

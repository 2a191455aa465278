"""For MicroPython: a thousand monitor rounds, and the heap in use after each hundred.

The simulator is too slow for that many. So a few rounds run on the gateware while its SPI replies are
taped, and the rest replay the tapes to the same, whole firmware.
"""

# ruff: noqa: E402
import gc
import json
import sys

from pipe_spi import cs, spi

gc.threshold(2048)  # as main.py loads the code
import lassotdr_fw.detect  # noqa: F401
from lassotdr_fw.device.instrument import Instrument
from lassotdr_fw.device.monitor import Monitor
from lassotdr_fw.device.port import Port
from lassotdr_fw.device.settings import completed
from lassotdr_fw.device.store import Record

ROUNDS = 1000


class Tape:
    def __init__(self):
        self.file = None
        self.playing = False

    def cs(self, level):
        if not self.playing:
            cs(level)

    def write(self, data):
        if not self.playing:
            spi.write(data)

    def write_readinto(self, data, into):
        if self.playing:
            assert self.file.readinto(into) == len(into)
        else:
            spi.write_readinto(data, into)
            self.file.write(into)


class StrictMonitor(Monitor):
    def _fail(self, error):
        raise error


def one_round(name):
    with open(name, "rb" if tape.playing else "wb") as tape.file:
        if tape.playing:
            instrument.link._tag = tags[name]  # the replies carry the numbers of the frames
        else:
            instrument.connect()
            tags[name] = instrument.link._tag
            tape.file.seek(0)
        done = monitor.rounds
        while monitor.rounds == done:
            monitor.step()


tape, tags = Tape(), {}
port = Port(sys.stdin.buffer, sys.stdout.buffer)
instrument = Instrument(tape, tape.cs, time_scale=float(sys.argv[2]))
monitor = StrictMonitor(instrument, Record(".", "monitor"), port.send)
monitor.start(completed(json.loads(sys.argv[1])), False)
for name in ("baseline", "sound", "also sound", "faulty"):
    one_round(name)

tape.playing = True
for number in range(1, ROUNDS + 1):
    one_round("faulty" if 10 < number % 25 < 16 else ("sound", "also sound")[number % 2])
    if number % 100 == 0:
        gc.collect()
        port.send({"event": "heap", "used": gc.mem_alloc()})

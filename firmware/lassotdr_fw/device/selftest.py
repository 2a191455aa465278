"""The built-in self-test: is this board the machine that the models describe?"""

from binascii import crc32
from struct import pack

from ..counter import Correction
from ..engine import FIT_ONE, LEVEL_ONE, PENALTY_ONE, Engine
from . import DeviceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .instrument import Instrument

BINS = 300
CORRECTION = Correction(exposure=200_000, dead=4, dark=1000)
# Checksums of `answers` on the bit-true model. A test recomputes them.
KNOWN_ANSWERS = {"conversion": "3c476f49", "summaries": "02cf0408", "solver": "5c9d3adf"}


def run(instrument: "Instrument", wired: bool) -> "list[dict]":
    """Each check's "name", whether it "passed", and a "detail". One that fails does not stop the rest."""
    checks = [("link", _link), ("memories", _memories), ("known answer", _known_answer)]
    checks.append(("internal loopback", lambda instrument: _loopback(instrument, False)))
    if wired:
        checks.append(("wired loopback", lambda instrument: _loopback(instrument, True)))
    report = []
    for name, check in checks:
        try:
            instrument.prepare()
            passed, detail = True, check(instrument)
        except Exception as error:
            passed, detail = False, str(error)
        report.append({"name": name, "passed": passed, "detail": detail})
    return report


def known_counts() -> "list[int]":
    """A decay with two steps and pseudo-random noise, in integers that every port computes alike."""
    counts, noise = [], 1
    for k in range(BINS):
        noise = noise * 75 % 65537
        counts.append((9000 - 5 * k) * (8 if k < 100 else 6 if k < 220 else 5) // 8 + noise % 128)
    return counts


def answers(engine: Engine) -> dict:
    """Checksums of what every engine operation gives on the converted `known_counts`."""
    engine.clear()
    levels = engine.samples(0, BINS)
    conversion = [levels, engine.moments([(0, BINS)])]
    engine.weigh([(40, 50, 0), (150, 200, 777)])
    line = (levels[0] - LEVEL_ONE // 4) * (FIT_ONE // LEVEL_ONE), -(1 << 28)
    summaries = [
        engine.moments([(0, 100), (100, BINS)]),
        engine.survey(0, BINS, 64, 4),
        engine.probe(0, BINS, *line),
        engine.split(0, 200, line[0], line[1], 1),
    ]
    solver: list = []
    for penalties in (None, [(100, PENALTY_ONE), (160, 3 * PENALTY_ONE), (220, PENALTY_ONE // 2)]):
        largest = engine.begin(0, BINS, penalties)
        solver += [[largest, engine.solve(largest >> shift), engine.steps()] for shift in (1, 4, 7)]
    solver.append(engine.flags())
    return {
        "conversion": _checksum(conversion),
        "summaries": _checksum(summaries),
        "solver": _checksum(solver),
    }


def _checksum(numbers: list) -> str:
    crc = _fold(numbers, 0)
    return "%04x%04x" % (crc >> 16, crc & 0xFFFF)


def _fold(item: "list | tuple | int", crc: int) -> int:
    if isinstance(item, int):
        return crc32((str(item) + ",").encode(), crc)
    for part in item:
        crc = _fold(part, crc)
    return crc


def _link(instrument: "Instrument") -> str:
    link = instrument.link
    pattern, retries = bytes(range(256)), link.retries
    for _ in range(8):
        link.write_samples(0, pattern)
        link.read_samples(0, len(pattern) // 4)
    if link.retries > retries:
        raise DeviceError(
            "SelfTest", "%d SPI frames were damaged: check the wiring" % (link.retries - retries)
        )
    return "no damaged SPI frame; %d samples, %d MHz" % (link.capacity, link.clock_hz // 1_000_000)


def _memories(instrument: "Instrument") -> str:
    """Words at the ends and at each power of two tell a stuck address or data line."""
    link, counter = instrument.link, instrument.counter
    for name, size, write, read in (
        ("sample", link.capacity, link.write_samples, link.read_samples),
        ("count", counter.capacity, counter.write_counts, counter.read_counts),
    ):
        addresses = [0] + [1 << bit for bit in range(18) if 1 << bit < size - 1] + [size - 1]
        for pattern in (0x555555, 0xAAAAAA):
            for address in addresses:
                write(address, pack("<I", pattern ^ address))
            for address in addresses:
                if bytes(read(address, 1)) != pack("<I", pattern ^ address):
                    raise DeviceError("SelfTest", "%s %d does not read back" % (name, address))
    return "samples and counts read back"


def _known_answer(instrument: "Instrument") -> str:
    instrument.counter.write_counts(0, pack("<%dI" % BINS, *known_counts()))
    instrument.counter.convert(BINS, CORRECTION)
    instrument.engine.set_length(BINS)
    found = answers(instrument.engine)
    wrong = [name for name in sorted(KNOWN_ANSWERS) if found[name] != KNOWN_ANSWERS[name]]
    if wrong:
        raise DeviceError(
            "SelfTest", "differs from the model in: %s; rebuild the bitstream" % ", ".join(wrong)
        )
    return "conversion, summaries and solver equal the model"


def _loopback(instrument: "Instrument", wired: bool) -> str:
    return "%(shots)d pulses counted, after %(delay_ns)d ns" % instrument.counter.loopback(wired)

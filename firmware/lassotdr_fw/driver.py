"""The engine interface on the gateware, through its mailbox."""

from struct import calcsize, pack, pack_into, unpack, unpack_from

from . import constants
from .constants import LEVEL_BITS, MOMENTS, PROBE, SOLVE, SPLIT
from .engine import Block, Engine, EngineError, Moments, Probe, Solution

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .link import Link

# Items per command: the results fit the smallest mailbox.
_BATCH = 39
_SURVEY_BATCH = 56


class GatewareEngine(Engine):
    """The `rtl` and `board` engines."""

    def __init__(self, link: "Link") -> None:
        self.link = link
        self.capacity = link.capacity
        self.max_active = link.max_active
        self.max_rounds = constants.DEFAULT_ROUNDS
        self.length = 0
        self._size = 0

    def load(self, words: "bytes | bytearray | memoryview", start: int = 0) -> None:
        """Write sample words from `start` on. The trace then ends with the last of them."""
        self.link.write_samples(start, words)
        self.set_length(start + len(words) // 4)

    def load_words(self, words: bytes) -> None:
        self.load(words)

    def set_length(self, length: int) -> None:
        """Take the first `length` words of the sample memory as the trace."""
        self._run(constants.SET_LENGTH, pack("<i", length), 0)
        self.length = length

    def _run(self, opcode: int, arguments: "bytes | bytearray", result_words: int) -> memoryview:
        """The results, after the word that tells whether the engine refused."""
        reply = self.link.run(opcode, arguments, result_words + 1)
        if reply[0]:
            raise EngineError(
                "the engine refused command %d: %s" % (opcode, constants.REFUSALS.get(reply[0]))
            )
        return reply

    def samples(self, start: int, stop: int) -> "list[int]":
        if not 0 <= start <= stop <= self.length:
            raise EngineError("[%d, %d) is outside the trace" % (start, stop))
        words = unpack("<%dI" % (stop - start), self.link.read_samples(start, stop - start))
        mask = (1 << LEVEL_BITS) - 1
        return [word & mask for word in words]

    def weigh(self, ranges: "list[tuple[int, int, int]]") -> None:
        for first in range(0, len(ranges), _BATCH):
            self._run(constants.WEIGH, _counted("<iii", ranges[first : first + _BATCH]), 0)

    def moments(self, ranges: "list[tuple[int, int]]") -> "list[Moments]":
        found = []
        for first in range(0, len(ranges), _BATCH):
            batch = ranges[first : first + _BATCH]
            reply = self._run(MOMENTS, _counted("<ii", batch), 13 * len(batch))
            for offset in range(4, len(reply), 52):
                count, w, k, y, kk, ky, yy, top = unpack_from("<IIQQQQQI", reply, offset)
                found.append(Moments(count, w, k, y, kk, ky, yy | top << 64 if top else yy))
        return found

    def line_sums(self, ranges: "list[tuple[int, int]]") -> "list[tuple]":
        found = []
        for first in range(0, len(ranges), _BATCH):
            batch = ranges[first : first + _BATCH]
            reply = self._run(constants.LINE_SUMS, _counted("<ii", batch), 7 * len(batch))
            for offset in range(4, len(reply), 28):
                found.append(unpack_from("<4I3f", reply, offset))
        return found

    def survey(self, start: int, stop: int, block: int, lag: int) -> "list[Block]":
        found: list[Block] = []
        while True:
            end = min(start + _SURVEY_BATCH * block, stop)
            count = max((end - start + block - 1) // block, 0) if block > 0 else 0
            reply = self._run(constants.SURVEY, pack("<4i", start, end, max(block, 0), lag), 9 * count)
            found += [Block(*unpack_from("<9i", reply, offset)) for offset in range(4, len(reply), 36)]
            if end == stop:
                return found
            start = end

    def probe(self, start: int, stop: int, level: int, slope: int) -> Probe:
        return Probe(*unpack_from("<8i", self._run(PROBE, pack("<iiqq", start, stop, level, slope), 8), 4))

    def split(self, start: int, stop: int, level: int, slope: int, sign: int) -> int:
        return unpack_from("<i", self._run(SPLIT, pack("<iiqqi", start, stop, level, slope, sign), 1), 4)[0]

    def begin(self, start: int, stop: int, penalties: "list[tuple[int, int]] | None" = None) -> int:
        self._size = 0
        arguments = _counted("<iI", penalties or [], pack("<iii", start, stop, 1 if penalties is None else 2))
        return unpack_from("<Q", self._run(constants.BEGIN, arguments, 2), 4)[0]

    def solve(self, lam: int) -> Solution:
        size, slope, rss, top = unpack_from(
            "<IqQI", self._run(SOLVE, pack("<qI", lam, self.max_rounds), 6), 4
        )
        self._size = size
        return Solution(size, rss | top << 64 if top else rss, slope)

    def steps(self) -> "list[tuple[int, int]]":
        reply = self._run(constants.STEPS, b"", 1 + 3 * self._size)
        return [unpack_from("<Iq", reply, offset) for offset in range(8, len(reply), 12)]

    def flags(self) -> int:
        return self.link.flags()

    def cycles(self) -> int:
        return self.link.cycles()

    def beat(self) -> None:
        self.link.beat()

    def clear(self) -> None:
        self.link.clear()


def _counted(layout: str, items: list, head: bytes = b"") -> bytearray:
    """`head`, the number of items, and the items. One buffer: the heap is small."""
    offset, size = len(head) + 4, calcsize(layout)
    words = bytearray(offset + size * len(items))
    words[:offset] = head + pack("<I", len(items))
    for item in items:
        pack_into(layout, words, offset, *item)
        offset += size
    return words

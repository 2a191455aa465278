"""The firmware's link against the Verilated SPI interface, on a sound wire."""

import random
import struct

import pytest

from lassotdr_fw import registers
from lassotdr_fw.engine import EngineError
from lassotdr_fw.link import Link
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.registers import CLOCKS_PER_BIT, SPI_HZ
from lassotdr_sim.harness import Harness
from link_rig import CAPACITY, CLOCKS_PER_OPCODE, CYCLES_AT_RESET, MAILBOX_WORDS, TallyDesign, Wire, interrupt


def test_the_engine_clock_allows_the_firmwares_rate():
    assert ENGINE_CLOCK_HZ >= CLOCKS_PER_BIT * SPI_HZ


def test_connecting_reads_the_builds_parameters(link):
    assert (link.capacity, link.max_active, link.mailbox_words) == (CAPACITY, 7, MAILBOX_WORDS)
    assert (link.clock_hz, link.has_counter, link.retries) == (ENGINE_CLOCK_HZ, True, 0)


def test_bursts_longer_than_a_frame_reach_their_own_words_only(link):
    rng = random.Random(1)
    first, patch = rng.randbytes(4 * CAPACITY), rng.randbytes(4 * 70)
    link.write_samples(0, first)
    link.write_samples(3, patch)
    assert link.read_samples(0, CAPACITY) == first[:12] + patch + first[12 + len(patch) :]
    assert link.read_samples(CAPACITY, 0) == b""


def test_a_quick_command_takes_two_frames(wire, link):
    wire.arm({})
    assert link.run(0, struct.pack("<3I", 41, 5, 6), 2) == struct.pack("<2I", 42, 5)
    assert len(wire.frames) == 2
    assert link.read_mailbox(2, 1) == struct.pack("<I", 6)


@pytest.mark.parametrize("opcode", range(12))
def test_results_wait_for_the_end_of_the_command(link, opcode):
    """The commands end before, during and after the frame that asks for their results."""
    arguments = struct.pack("<8I", *range(100, 108))
    assert link.run(opcode, arguments, 8) == struct.pack("<8I", 101, *range(101, 108))


def test_tags_wrap_without_losing_or_repeating_a_command(link):
    link.run(0, bytes(4), 0)
    for _ in range(299):
        link.run(0, b"", 0)
    assert link.read(registers.MAILBOX) == 300
    assert link.retries == 0


def test_flags_and_cycles_accumulate_until_cleared(link):
    link.clear()
    link.run(1, b"", 0)
    link.run(4, b"", 0)
    assert link.flags() == link.read(registers.FLAGS) == 5
    assert link.cycles() == 5 * CLOCKS_PER_OPCODE + 4
    link.clear()
    assert (link.flags(), link.cycles()) == (0, 0)


def test_the_cycle_counter_is_read_whole_while_it_carries(wire, link):
    for delay in range(0, 2000, 100):
        link.connect()
        link._send(registers.FRAME_RUN, 200, b"")
        wire.harness.run((1 << 32) - CYCLES_AT_RESET - delay)
        assert abs(link.cycles() - (1 << 32)) < 2000


def test_the_counters_window_and_loader(wire, link):
    harness = wire.harness
    link.write(registers.COUNTER + 0x12345, 0xDEADBEEF)
    assert harness["counter__write_data"] == 0xDEADBEEF
    harness["counter__read_data"] = 0xCAFE
    assert link.read(registers.COUNTER + 5) == 0xCAFE
    harness["loader__payload"] = 77 | 9 << 32 | 0b11 << 50
    harness["loader__valid"] = 1
    harness.run(1)
    harness["loader__valid"] = 0
    assert link.read(registers.SAMPLES + 9) == 77


def test_the_loader_shuts_spi_out_of_the_engine(wire, link):
    def finish_loading(harness, data):
        harness["loading"] = 0
        return harness.exchange(data)

    link.write(registers.SAMPLES, 1)
    wire.harness["loading"] = 1
    wire.arm({5: finish_loading})
    link.write(registers.SAMPLES, 2)
    assert [frame[0] for frame in wire.frames].count(registers.FRAME_WRITE) == 2
    assert link.read(registers.SAMPLES) == 2


def test_a_read_that_was_shut_out_says_so_even_if_the_engine_is_free_by_its_reply(wire, link):
    link.write(registers.SAMPLES, 7)
    for bit in range(0, 7 * 32, 4):
        wire.harness["loading"] = 1
        wire.arm({0: interrupt(bit, lambda harness: harness.__setitem__("loading", 0))})
        assert link.read(registers.SAMPLES) == 7


def test_miso_is_driven_only_while_selected(wire):
    for level in (1, 0, 1):
        wire.harness["cs_n"] = level
        assert wire.harness["miso_enable"] == 1 - level


@pytest.mark.parametrize(
    "call",
    [
        lambda link: link.write_samples(CAPACITY - 1, bytes(8)),
        lambda link: link.write_samples(0, bytes(5)),
        lambda link: link.read_samples(-1, 2),
        lambda link: link.read_mailbox(1, MAILBOX_WORDS),
        lambda link: link.run(0, bytes(4 * MAILBOX_WORDS + 4), 0),
        lambda link: link.run(0, b"", MAILBOX_WORDS + 1),
    ],
)
def test_what_does_not_fit_is_refused_before_it_is_sent(wire, link, call):
    wire.arm({})
    with pytest.raises(EngineError, match="words"):
        call(link)
    assert wire.frames == []


def test_unrelated_clocks_at_every_phase_up_to_the_highest_rate():
    rng = random.Random(2)
    wire = Wire(Harness(TallyDesign()))
    harness = wire.harness
    link = Link(wire, wire.cs)
    for ratio in (CLOCKS_PER_BIT, 5.003, 5.31, 6, 6.283, 7.77, 13.1, 64.9):
        period = round(ratio * harness.clock_ps)
        for high in (2 * harness.clock_ps, period // 2, period - 2 * harness.clock_ps):
            harness.sck_high_ps, harness.sck_low_ps = high, period - high
            # What the documented delay of MISO leaves for pads and wires at the highest rate.
            harness.miso_setup_ps = 2 * harness.clock_ps
            for _ in range(8 if ratio < 10 else 1):
                harness.run(rng.random())
                words = rng.randbytes(24)
                link.write_samples(5, words)
                assert link.read_samples(5, 6) == words
                assert link.run(1, struct.pack("<I", 7), 1) == struct.pack("<I", 8)
    assert link.retries == 0


def test_a_frame_that_began_before_a_reset_is_ignored(wire, link):
    wire.arm({})
    link.read(registers.ID)
    for answered in (False, True):
        wire.harness.select(True)
        if not answered:
            wire.harness.reset()
        assert any(wire.harness.exchange(wire.frames[0])) == answered
        wire.harness.select(False)

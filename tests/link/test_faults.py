"""Every fault on the wire ends in the right result or a named error."""

import random
import struct
from binascii import crc32

import pytest

import link_rig
from lassotdr_fw import registers
from lassotdr_fw.link import EngineTimeout, FpgaAbsent, FpgaReset, Link, LinkLost, WrongVersion
from link_rig import CAPACITY, HANG, Always, flip_miso, flip_mosi, interrupt

FAULTS = {
    "flipped MOSI": flip_mosi,
    "flipped MISO": flip_miso,
    "dropped select": lambda bit: interrupt(bit, link_rig.drop_select),
    "bouncing select": lambda bit: interrupt(bit, link_rig.bounce_select),
    "extra clock": lambda bit: interrupt(bit, link_rig.extra_clock),
}
DEAD_WIRES = {
    "pulled up": lambda harness, data: b"\xff" * len(data),
    "pulled down": lambda harness, data: bytes(len(data)),
    "echoing MOSI": lambda harness, data: data,
    "floating": lambda harness, data: random.Random(data).randbytes(len(data)),
}


def every_bit(wire, operation):
    """(frame, bit) for all that the operation sends on a sound wire."""
    wire.arm({})
    operation()
    return [(number, bit) for number, frame in enumerate(wire.frames) for bit in range(8 * len(frame))]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("opcode", [0, 3], ids=["quick", "polled"])
def test_a_command_runs_once_whatever_bit_is_hit(wire, link, fault, opcode):
    """Without arguments, a command that ran twice or not at all shows in the tally."""
    link.write(registers.MAILBOX, 0)
    hits = every_bit(wire, lambda: link.run(opcode, b"", 1))
    for tally, (frame, bit) in enumerate(hits, start=2):
        wire.arm({frame: FAULTS[fault](bit)})
        assert link.run(opcode, b"", 1) == struct.pack("<I", tally), (frame, bit)
    assert link.retries >= 96  # the bits of the reply alone


@pytest.mark.parametrize("fault", FAULTS)
def test_arguments_and_results_arrive_whole_whatever_bit_is_hit(wire, link, fault):
    rng = random.Random(3)
    for frame, bit in every_bit(wire, lambda: link.run(0, bytes(8), 2)):
        first, second = rng.getrandbits(31), rng.getrandbits(32)
        wire.arm({frame: FAULTS[fault](bit)})
        assert link.run(0, struct.pack("<II", first, second), 2) == struct.pack("<II", first + 1, second)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_burst_changes_nothing_else_whatever_bit_is_hit(wire, link, fault):
    rng = random.Random(4)
    samples, mailbox = rng.randbytes(4 * CAPACITY), rng.randbytes(4 * link.mailbox_words)
    link.write_samples(0, samples)
    link.write_burst(registers.MAILBOX, mailbox)
    for frame, bit in every_bit(wire, lambda: link.write_samples(20, bytes(8))):
        words = rng.randbytes(8)
        wire.arm({frame: FAULTS[fault](bit)})
        link.write_samples(20, words)
        wire.arm({})
        assert link.read_samples(20, 2) == words
    assert link.read_samples(0, CAPACITY) == samples[:80] + words + samples[88:]
    assert link.read_mailbox(0, link.mailbox_words) == mailbox


def test_a_damaged_write_to_a_register_does_nothing(wire, link):
    link.run(1, b"", 0)
    for bit in range(5 * 32):
        wire.arm({0: flip_mosi(bit)})
        link._send(registers.FRAME_WRITE, registers.CLEAR, bytes(4))
        assert link.read(registers.FLAGS) == 1


def test_data_that_looks_like_a_header_is_not_taken_for_one(wire, link):
    link.write(registers.MAILBOX, 0)
    lookalike = struct.pack("<BBHI", registers.FRAME_READ, 0, 0, 0)
    replies = []

    def bounce_after_the_header(harness, data):
        replies.append(interrupt(96, link_rig.bounce_select)(harness, data + bytes(8)))
        return data

    wire.arm({0: bounce_after_the_header})
    link.write_samples(0, lookalike)
    assert not any(replies[0])


@pytest.mark.parametrize(("kind", "count", "address"), [(0, 0, 0), (5, 0, 0), (3, 0, 1 << 20), (4, 1, 0)])
def test_frames_of_no_known_kind_are_ignored(wire, link, kind, count, address):
    tag = link._tag
    link._send(kind, address, bytes(4 * count))
    link.wait()
    assert link._tag == tag


def test_a_noisy_wire_never_gives_a_wrong_result(wire, link):
    rng = random.Random(5)

    def noisy(harness, data):
        fault = rng.choice(list(FAULTS.values()))
        return (
            fault(rng.randrange(8 * len(data)))(harness, data)
            if rng.random() < 0.85
            else harness.exchange(data)
        )

    wire.arm(Always(noisy))
    outcomes = {"right": 0, "lost": 0}
    for _ in range(600):
        number = rng.getrandbits(31)
        try:
            assert link.run(rng.randrange(8), struct.pack("<I", number), 1) == struct.pack("<I", number + 1)
            outcomes["right"] += 1
        except LinkLost:
            outcomes["lost"] += 1
    assert min(outcomes.values()) > 20


@pytest.mark.parametrize("dead", DEAD_WIRES)
def test_an_absent_or_unconfigured_fpga_is_named(wire, dead):
    wire.arm(Always(DEAD_WIRES[dead]))
    with pytest.raises(FpgaAbsent, match="bitstream"):
        Link(wire, wire.cs)
    assert len(wire.frames) == 8


@pytest.mark.parametrize("dead", DEAD_WIRES)
def test_a_lost_link_is_named_and_recovers(wire, link, dead):
    link.run(0, struct.pack("<I", 1), 1)
    wire.arm(Always(DEAD_WIRES[dead]))
    with pytest.raises(LinkLost):
        link.read(registers.MAILBOX)
    wire.arm({})
    assert link.run(0, b"", 1) == struct.pack("<I", 3)


def test_no_stuck_miso_passes_the_crc_at_any_length():
    for word in (bytes(4), b"\xff" * 4):
        crc = registers.CRC_RESIDUE
        for _ in range(2 + (1 << 16)):
            crc = crc32(word, crc)
            assert crc != registers.CRC_RESIDUE


def test_a_command_of_unknown_fate_does_not_vouch_for_the_next(wire, link):
    wire.arm(Always(DEAD_WIRES["pulled up"], first=1))
    with pytest.raises(LinkLost):
        link.run(0, struct.pack("<I", 10), 1)

    def damage_one_command(harness, data):
        if data[0] != registers.FRAME_RUN:
            return harness.exchange(data)
        wire.arm({})
        return flip_mosi(0)(harness, data)

    wire.arm(Always(damage_one_command))
    assert link.run(0, struct.pack("<I", 20), 1) == struct.pack("<I", 21)


def test_requests_that_never_arrive_are_named(wire, link):
    wire.arm(Always(lambda harness, data: data if data[0] == registers.FRAME_RUN else harness.exchange(data)))
    for _ in range(40):  # more frames than there are tags
        with pytest.raises(LinkLost, match="took none"):
            link.run(0, b"", 1)


@pytest.mark.parametrize(
    ("design", "version", "error"),
    [(registers.DESIGN_ID, registers.INTERFACE_VERSION + 1, WrongVersion), (0x1234, 1, FpgaAbsent)],
)
def test_another_bitstream_is_refused_untouched(wire, design, version, error):
    reply = struct.pack("<III", 0, design, version)
    reply += struct.pack("<I", crc32(reply, registers.CRC_RESIDUE))
    wire.arm(Always(lambda harness, data: bytes(16) + reply))
    with pytest.raises(error):
        Link(wire, wire.cs)
    assert [frame[0] for frame in wire.frames] == [registers.FRAME_READ]


def test_a_reset_at_any_moment_of_a_command_is_named_until_the_next_connect(wire, link):
    hits = every_bit(wire, lambda: link.run(4, bytes(4), 1))
    for frame, bit in hits[::3]:
        wire.arm({frame: interrupt(bit, link_rig.reset)})
        with pytest.raises(FpgaReset):
            assert link.run(4, bytes(4), 1) == struct.pack("<I", 1)  # if the reset came after the reply
            link.cycles()
        wire.arm({})
        with pytest.raises(FpgaReset):
            link.write(registers.SAMPLES, 1)
        link.connect()


def test_a_reset_fpga_takes_no_write(wire, link):
    link.write(registers.SAMPLES, 1)
    wire.harness.reset()
    with pytest.raises(FpgaReset):
        link.write(registers.SAMPLES, 2)
    link.connect()
    assert link.read(registers.SAMPLES) == 1


def test_a_hung_engine_is_named_at_the_time_limit_and_connect_frees_it(wire, link):
    link.time_limit_s = 0.005
    started = wire.harness.time_s
    with pytest.raises(EngineTimeout):
        link.run(HANG, b"", 1)
    assert 0.005 < wire.harness.time_s - started < 0.0052
    link.connect()
    assert link.run(1, bytes(4), 1) == struct.pack("<I", 1)

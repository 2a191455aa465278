import subprocess
from pathlib import Path

import pytest

from lassotdr_fw.device import DeviceError
from lassotdr_fw.device.frames import DamagedFrame, read_frame, write_frame
from lassotdr_fw.device.settings import DEFAULTS, completed
from lassotdr_fw.device.store import FORMAT, Record
from lassotdr_sim.bridge import MICROPYTHON, compiled_firmware

MESSAGE = {"id": 7, "text": 'µ "quoted" {"lassotdr":1', "nested": {"list": [1, {"a": None}], "empty": {}}}


def frame(message, version=1):
    line = bytearray()
    write_frame(line.extend, message, version)
    return bytes(line)


def test_a_frame_is_found_behind_chatter():
    assert read_frame(b"ets Jun 8 \xff" + frame(MESSAGE)[:30] + frame(MESSAGE)) == {"lassotdr": 1, **MESSAGE}
    assert read_frame(b">>> {}") is None


def test_no_flipped_bit_gives_another_message():
    line = frame(MESSAGE).rstrip()
    for bit in range(8 * len(line)):
        damaged = bytearray(line)
        damaged[bit // 8] ^= 1 << bit % 8
        try:
            assert read_frame(bytes(damaged)) is None
        except DamagedFrame:
            pass


@pytest.mark.parametrize("earlier_saves", range(4))
@pytest.mark.parametrize("tail", ["none", "erased", "old"])
def test_a_power_cut_at_any_byte_leaves_the_old_record_or_the_new(tmp_path, earlier_saves, tail):
    record = Record(str(tmp_path), "state")
    old = None
    for number in range(earlier_saves):
        record.save(old := {"value": number})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    record.save(new := {"value": "new"})
    (target,) = [path for path in tmp_path.iterdir() if path.read_bytes() != before.get(path)]
    written = target.read_bytes()
    rest = {"none": b"", "erased": b"\xff" * len(written), "old": before.get(target, b"")}[tail]

    for cut in range(len(written)):
        for _ in range(2):  # the power fails again during the next write
            target.write_bytes(written[:cut] + rest[cut:])
            assert record.load() == old or (cut == len(written) - 1 and record.load() == new)
            if record.load() == old:
                record.save(new)
                assert target.read_bytes() == written
            assert record.load() == new


def test_a_power_cut_at_any_write_to_the_flash_under_littlefs():
    script = Path(__file__).with_name("littlefs_cuts.py")
    done = subprocess.run(
        [*MICROPYTHON, str(script)],
        env={"MICROPYPATH": str(compiled_firmware())},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout) > 30


def test_two_damaged_copies_are_reported_and_can_be_replaced(tmp_path):
    record = Record(str(tmp_path), "state")
    for slot in (0, 1):
        (tmp_path / f"state.{slot}.json").write_bytes(frame({"serial": slot, "content": {}})[:-5])
    with pytest.raises(DeviceError, match="both copies"):
        record.load()
    record.save({"value": 1})
    assert record.load() == {"value": 1}


def test_a_newer_format_is_neither_read_nor_overwritten(tmp_path):
    (tmp_path / "state.0.json").write_bytes(frame({"serial": 1, "content": {}}, FORMAT + 1))
    record = Record(str(tmp_path), "state")
    for action in (record.load, lambda: record.save({})):
        with pytest.raises(DeviceError, match="needs newer firmware"):
            action()
    assert len(list(tmp_path.iterdir())) == 1


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(DeviceError, match="cannot write the state record"):
        Record(str(tmp_path / "missing"), "state").save({})


def test_stored_settings_get_defaults_for_what_they_lack():
    assert completed({"seconds": 3, "retired": 1}) == DEFAULTS | {"seconds": 3}

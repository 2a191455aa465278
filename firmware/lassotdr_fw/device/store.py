"""Records in flash that survive a power cut.

Each record has two files. A write goes to the one that does not hold the newest good copy, so a cut
at any byte leaves that copy alone. This asks nothing of the file system, not even an atomic rename.
"""

from . import DeviceError
from .frames import DamagedFrame, read_frame, write_frame

FORMAT = 1


class Record:
    def __init__(self, folder: str, name: str) -> None:
        self._name = name
        self._paths = ["%s/%s.%d.json" % (folder.rstrip("/"), name, slot) for slot in (0, 1)]
        # The slot and the serial number of the next write. Knowing them saves reading both files again.
        self._next: tuple[int, int] | None = None

    def load(self) -> "dict | None":
        """What was last saved whole, or None if nothing was."""
        newest, damaged = self._scan()
        if damaged == len(self._paths):  # one alone is a first write that was cut short
            raise DeviceError("Storage", "both copies of the stored %s record are damaged" % self._name)
        return newest["content"] if newest else None

    def save(self, content: dict) -> None:
        if self._next is None:
            self._scan()
        slot, serial = self._next  # type: ignore[misc]
        try:
            with open(self._paths[slot], "wb") as file:
                write_frame(file.write, {"serial": serial, "content": content}, FORMAT)
        except OSError as error:
            raise DeviceError("Storage", "cannot write the %s record: %s" % (self._name, error)) from None
        self._next = 1 - slot, serial + 1

    def _scan(self) -> "tuple[dict | None, int]":
        """The newest good copy, and the number of damaged ones."""
        newest, damaged, following = None, 0, (0, 1)
        for slot, path in enumerate(self._paths):
            try:
                with open(path, "rb") as file:
                    copy = read_frame(file.read())
            except OSError:
                continue
            except DamagedFrame:
                copy = None
            if copy is None:
                damaged += 1
            elif copy["lassotdr"] > FORMAT:
                found = "the stored %s record has format %d" % (self._name, copy["lassotdr"])
                raise DeviceError("Storage", found + ", which needs newer firmware")
            elif copy["serial"] >= following[1]:
                newest, following = copy, (1 - slot, copy["serial"] + 1)
        self._next = following
        return newest, damaged

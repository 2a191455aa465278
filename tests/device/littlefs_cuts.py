"""For MicroPython: cuts the power half-way through each write to a flash chip under the boards' file system.

Prints the number of cuts.
"""

import os

import vfs

from lassotdr_fw.device.store import Record

BLOCK = 512


class Flash:
    def __init__(self, content, writes_left=-1):
        self.content = bytearray(content)
        self.writes_left = writes_left

    def readblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        buffer[:] = self.content[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        if self.writes_left:
            self.writes_left -= 1
            size = len(buffer) if self.writes_left else len(buffer) // 2
            self.content[start : start + size] = buffer[:size]

    def ioctl(self, operation, argument):
        if operation == 6:
            self.writeblocks(argument, b"\xff" * BLOCK)
        return {4: len(self.content) // BLOCK, 5: BLOCK}.get(operation, 0)


def boot(flash):
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(flash), "/")
    os.chdir("/")
    return Record(".", "state")


def state(number):
    return {"number": number, "filler": [number] * 300}


flash = Flash(b"\xff" * 32 * BLOCK)
vfs.VfsLfs2.mkfs(flash)
cuts, old = 0, None
for number in range(4):
    for writes in range(1, 1000):
        failing = Flash(flash.content, writes)
        try:
            boot(failing).save(state(number))
        except Exception:  # the file system notices that its writes no longer arrive
            pass
        if failing.writes_left:
            break
        record = boot(Flash(failing.content))
        assert record.load() in (old, state(number))
        record.save(state(99))
        assert record.load() == state(99)
        cuts += 1
    flash, old = failing, state(number)
    assert boot(Flash(flash.content)).load() == old
print(cuts)

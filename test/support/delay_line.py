"""Two TAP devices, each of which repeats the other's frames late: `delay_line.py A B SECONDS`.

It ends when its standard input does. Not every kernel has netem.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

TUNSETIFF, TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def open_tap(name):
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_WITHOUT_HEADER))
    return tap


one, other = map(open_tap, sys.argv[1:3])
print(flush=True)
frames = deque()
while True:
    wait_s = max(0, frames[0][0] - time.monotonic()) if frames else None
    ready = select.select([one, other, 0], [], [], wait_s)[0]
    if 0 in ready:
        break
    for tap in ready:
        due = time.monotonic() + float(sys.argv[3])
        frames.append((due, other if tap == one else one, os.read(tap, 65536)))
    while frames and frames[0][0] <= time.monotonic():
        with suppress(OSError):  # The other device may not be up yet.
            os.write(*frames.popleft()[1:])

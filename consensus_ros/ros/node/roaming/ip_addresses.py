"""The machine's usable IPv4 addresses, as DDS would list them now. Linux only."""

import array
import socket
import struct
from contextlib import suppress

# An interface that is made anew has lost its multicast groups, so its number counts too.
Addresses = frozenset[tuple[int, str]]

_SIOCGIFCONF = 0x8912
_SIOCGIFFLAGS = 0x8913
_IFF_LOOPBACK = 0x8
_IFF_RUNNING = 0x40
_ENTRY_BYTES = 16 + struct.calcsize("LLHBBB0L")  # struct ifreq: a name, then its largest member.
_MOST_ADDRESSES = 1024


def usable_addresses() -> Addresses:
    import fcntl  # Which Windows lacks.

    found = set()
    table = array.array("B", bytes(_MOST_ADDRESSES * _ENTRY_BYTES))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        request = struct.pack("iP", len(table), table.buffer_info()[0])
        length, _ = struct.unpack("iP", fcntl.ioctl(udp, _SIOCGIFCONF, request))
        for start in range(0, length, _ENTRY_BYTES):
            entry = table[start : start + _ENTRY_BYTES].tobytes()
            with suppress(OSError):  # It may be gone by now.
                (flags,) = struct.unpack_from("H", fcntl.ioctl(udp, _SIOCGIFFLAGS, entry), 16)
                if flags & _IFF_RUNNING and not flags & _IFF_LOOPBACK:
                    name = entry[:16].partition(b"\0")[0].decode(errors="surrogateescape")
                    found.add((socket.if_nametoindex(name), socket.inet_ntoa(entry[20:24])))
    return frozenset(found)

"""The signed packet with which a path probe tries a link, since a piece needs a session."""

import hashlib
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_NAME_LENGTH
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.messages import BLANK, Envelope
from consensus_ros.protocol.transport.record_layer import SENT_SEALED_BYTES

# What a trial has on the wire besides names and filler, less what a piece has besides its seal.
_SURPLUS_BYTES = 136


class Trial(NamedTuple):
    envelope: Envelope
    filler: bytes
    signature: bytes = b""


def make_trial(fleet: Fleet) -> Trial:
    """About as long as the longest piece, and no longer."""
    names = len(fleet.name) + 2 * (
        MAX_NAME_LENGTH if fleet.admits_any else max(map(len, fleet.robots))
    )
    # A tunnel could compress zeros.
    return Trial(BLANK, hashlib.shake_128().digest(SENT_SEALED_BYTES - _SURPLUS_BYTES - names))

"""Keeping a stalled link out until it has shown that it carries every kind of packet.

A hello cannot show that, and a new session would stall the whole fleet again. So the two ends pass
*trial* packets back and forth: each kind at its longest, once in each direction. A trial has
epoch 0, which no other has, and its *label* stands in place of the session: a nonce, then a count.
"""

from collections.abc import Sequence
from enum import Enum, auto
from random import Random

from consensus_ros.protocol.base.messages import Hello, Packet
from consensus_ros.protocol.base.packet_checks import NONCE_BYTES, BadPacket
from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.link.capabilities import is_first_release

# In timeouts.
_TRIAL_PAUSE = 0.25
_AT_ONCE = 2
_FIRST_HOLD = 16
_LONGEST_HOLD = 256

_MOST_LENIENCY = 16
_GOOD_RUN = 8


class PathState(Enum):
    OPEN = auto()  # Nothing keeps the peer from a session.
    PROBING = auto()  # It is kept out until the trials have passed.
    HELD = auto()  # No trial is possible, so it is kept out for a fixed time.


class PathEvent(Transition):
    STALL = (PathState.OPEN,), PathState.PROBING
    STALL_WITHOUT_TRIALS = (PathState.OPEN,), PathState.HELD
    TRIALS_PASS = (PathState.PROBING,), PathState.OPEN
    NEW_SESSION = (PathState.PROBING, PathState.HELD), PathState.OPEN


def is_trial(packet: Packet) -> bool:
    return packet.envelope.epoch == 0 and not isinstance(packet, Hello)


class PathProbe:
    """One end's side of the probe on one link. A peer that has restarted is never held."""

    def __init__(self, timeout_s: float, trials: Sequence[Packet], rng: Random) -> None:
        self._timeout_s = timeout_s
        self._trials = trials
        self._rng = rng
        self.state = PathState.OPEN
        self.leniency = 1  # The factor on the patience before the next stall.
        self._boot = b""
        self._nonce = b""
        self._hold = 0
        self._prompt_in_a_row = 0
        self._start_at = self._held_until = self._hello_at = 0.0

    def begin(self, peer_boot: bytes, now: float) -> None:
        """Each return costs the fleet a stall, so one that fails makes the next come later."""
        self._boot, self._hello_at, self._prompt_in_a_row = peer_boot, now, 0
        if self._trials and not is_first_release(peer_boot):
            self.state = PathEvent.STALL.apply(self.state)
            self._nonce = self._rng.randbytes(NONCE_BYTES - 1)
            self._start_at = now + self._hold * self._timeout_s
        else:
            self._hold = self._hold or _FIRST_HOLD
            self.state = PathEvent.STALL_WITHOUT_TRIALS.apply(self.state)
            self._held_until = now + self._hold * self._timeout_s
            self._raise_leniency()
        self._hold = min(2 * self._hold or _FIRST_HOLD, _LONGEST_HOLD)

    def end(self, peer_boot: bytes) -> None:
        """There is a new session."""
        self.state, self._nonce = PathEvent.NEW_SESSION.apply(self.state), b""
        if peer_boot != self._boot:
            self.leniency, self._hold = 1, 0

    def note_delivery(self, promptly: bool) -> None:
        """Note that long packets have crossed, and whether they needed no leniency."""
        self._prompt_in_a_row = self._prompt_in_a_row + 1 if promptly else 0
        if self._prompt_in_a_row >= _GOOD_RUN:
            self.leniency, self._hold = 1, 0

    def holds(self, peer_boot: bytes, now: float) -> bool:
        return self._keeps_out(now) and peer_boot == self._boot

    def hears_hellos(self, now: float) -> bool:
        """Whether the link is held, and its peer is still there."""
        return self._keeps_out(now) and now < self._hello_at + 2 * self._timeout_s

    def is_due(self, now: float) -> bool:
        return now >= self._hello_at + _TRIAL_PAUSE * self._timeout_s

    def note_hello(self, now: float) -> bytes | None:
        """Note an authentic hello of the held peer, and return the label that starts a trial."""
        self._hello_at = now
        return self._nonce + b"\0" if self._nonce and now >= self._start_at else None

    def follow(self, label: bytes, now: float) -> bytes | None:
        """The label that answers an authentic trial packet, if any does."""
        count = 2 * len(self._trials)
        if len(label) != NONCE_BYTES or label[-1] >= count:
            raise BadPacket("size")
        nonce, place = label[:-1], label[-1]
        if place % 2 and nonce != self._nonce:
            raise BadPacket("session")
        if place + 1 < count:
            return nonce + bytes([place + 1])
        self.state, self._nonce = PathEvent.TRIALS_PASS.apply(self.state), b""
        # A link that passes at once was not at fault. Its neighbour computes slowly.
        if now < self._start_at + _AT_ONCE * self._timeout_s:
            self._raise_leniency()
        return None

    def trial(self, label: bytes) -> Packet:
        return self._trials[label[-1] // 2]

    def _keeps_out(self, now: float) -> bool:
        if self.state is PathState.HELD:
            return now < self._held_until
        return self.state is PathState.PROBING

    def _raise_leniency(self) -> None:
        self.leniency = min(2 * self.leniency, _MOST_LENIENCY)

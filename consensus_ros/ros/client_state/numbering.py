"""The marks on a client's inputs, by which its node pairs quantities and notices a gap."""

import os
import threading
import uuid
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from consensus_ros.runtime.input_marks import Origin

# The process id is added to this, since a forked child inherits it.
_PROCESS = uuid.uuid4().hex[:8]


@dataclass
class _Group:
    """Clients for the quantities of one consensus node that were opened together.

    They share one name and all count from zero, so their inputs with one number make one step.
    """

    name: str = field(default_factory=lambda: f"{_PROCESS}{os.getpid():x}_{uuid.uuid4().hex[:16]}")
    clients: set[str] = field(default_factory=set)
    is_open: bool = True  # A client that came after the first step would count differently.


@dataclass
class _Program:
    """What outlives a client. `groups` has the newest for each consensus node."""

    groups: dict[str, _Group] = field(default_factory=dict)
    last_epochs: dict[str, int] = field(default_factory=dict)


_programs: WeakKeyDictionary[object, _Program] = WeakKeyDictionary()
_lock = threading.Lock()


class InputNumbering:
    """`owner` is the program's rclpy node, and `consensus` the full name that the client got."""

    def __init__(self, owner: object, consensus: str) -> None:
        self._consensus, self._number = consensus, -1
        parent = consensus.rpartition("/")[0]
        with _lock:
            self._program = program = _programs.setdefault(owner, _Program())
            group = program.groups.get(parent)
            if group is None or not group.is_open or consensus in group.clients:
                group = program.groups[parent] = _Group()
            group.clients.add(consensus)
        self._group = group

    @property
    def last_epoch(self) -> int:
        """That of the last step which held an input of this program, or 0."""
        return self._program.last_epochs.get(self._consensus, 0)

    def mark_next(self, follows_a_gap: bool) -> Origin:
        self._number += 1
        if self._number:
            self._group.is_open = False
        return Origin(self._group.name, self._number, self.last_epoch, follows_a_gap)

    def note_refusal(self) -> None:
        self._group.is_open = False

    def note_step(self, epoch: int) -> None:
        self._group.is_open = False
        self._program.last_epochs[self._consensus] = epoch

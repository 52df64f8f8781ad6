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

    def admit(self, client: str) -> bool:
        is_admitted = self.is_open and client not in self.clients
        if is_admitted:
            self.clients.add(client)
        return is_admitted

    def close(self) -> None:
        self.is_open = False


@dataclass
class _Program:
    """What outlives a client. `groups` has the newest for each consensus node."""

    groups: dict[str, _Group] = field(default_factory=dict)
    last_epochs: dict[str, int] = field(default_factory=dict)

    def group_for(self, consensus: str) -> _Group:
        parent = consensus.rpartition("/")[0]
        if not (parent in self.groups and self.groups[parent].admit(consensus)):
            self.groups[parent] = _Group(clients={consensus})
        return self.groups[parent]

    def note_step(self, consensus: str, epoch: int) -> None:
        self.last_epochs[consensus] = epoch


_programs: WeakKeyDictionary[object, _Program] = WeakKeyDictionary()
_lock = threading.Lock()


class InputNumbering:
    """`owner` is the program's rclpy node, and `consensus` the full name that the client got."""

    def __init__(self, owner: object, consensus: str) -> None:
        self._consensus, self._number = consensus, -1
        with _lock:
            self._program = _programs.setdefault(owner, _Program())
            self._group = self._program.group_for(consensus)

    @property
    def last_epoch(self) -> int:
        """That of the last step which held an input of this program, or 0."""
        return self._program.last_epochs.get(self._consensus, 0)

    def mark_next(self, follows_a_gap: bool) -> Origin:
        self._number += 1
        if self._number:
            self._group.close()
        return Origin(self._group.name, self._number, self.last_epoch, follows_a_gap)

    def note_refusal(self) -> None:
        self._group.close()

    def note_step(self, epoch: int) -> None:
        self._group.close()
        self._program.note_step(self._consensus, epoch)

"""Checks and encodes inputs, on a thread that does not hold the agent's lock."""

import threading

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import check_vector
from consensus_ros.protocol.direct.words import Layout


class InputEncoder:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._layout, self._lock = fleet, Layout(fleet), threading.Lock()

    def encode(self, values: object) -> bytes:
        """Raises `BadInput`."""
        checked = check_vector(self._fleet, values)
        with self._lock:
            return self._layout.to_fixed(checked)

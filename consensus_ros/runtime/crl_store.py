"""The certificate revocation lists (CRLs) that a node knows of, in memory and in its key folder."""

import threading
from collections.abc import Callable
from pathlib import Path

from consensus_ros.crypto.identity import Trust
from consensus_ros.crypto.revocation import RevocationList, merge_lists
from consensus_ros.crypto.revocation_store import keep_list
from consensus_ros.errors import BadInput


class CrlStore:
    """`newest` never loses a revocation, and neither does the folder."""

    def __init__(self, folder: Path, trust: Trust, warn: Callable[[str], None]) -> None:
        self._folder, self._trust, self._warn = folder, trust, warn
        self.newest = RevocationList()
        self._lock = threading.Lock()

    def keep(self, revocations: RevocationList) -> RevocationList:
        """Store a list, and return what is now in force, which the folder may add to.

        It waits for the disk, so call it without the agent's lock.
        """
        with self._lock:
            self.newest = merge_lists([self.newest, revocations])
            if self.newest.der:
                self._store()
        if self.newest.forks:
            self._warn(
                f"The revocation lists for {self._folder} contradict each other, so all are in"
                " force. Run `consensus-ros revoke` within this robot's reach to make them one."
            )
        return self.newest

    def _store(self) -> None:
        try:
            self.newest = keep_list(self._folder, self._trust, self.newest)
        except (BadInput, OSError) as error:
            cause = f"{error.strerror}. Make it writable." if isinstance(error, OSError) else error
            self._warn(
                f"Cannot keep revocation list {self.newest.number} in {self._folder}: {cause} The"
                " list is in force, but after a restart this robot must hear it again."
            )

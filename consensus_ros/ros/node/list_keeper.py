"""The newest revocation list that a node has seen, in memory and in its key folder."""

from collections.abc import Callable
from pathlib import Path

from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.crypto.revocation_store import store_list


class ListKeeper:
    def __init__(self, folder: Path, stored: RevocationList, warn: Callable[[str], None]) -> None:
        self._folder, self._warn = folder, warn
        self.newest = stored

    def keep(self, revocations: RevocationList) -> None:
        """It waits for the disk, so call it without the agent's lock."""
        if not revocations.follows(self.newest):
            return
        self.newest = revocations
        try:
            store_list(self._folder, revocations)
        except OSError as error:
            self._warn(
                f"Cannot keep revocation list {revocations.number} in {self._folder}:"
                f" {error.strerror}. It is in force, but after a restart this robot must hear it"
                " again. Make the folder writable."
            )

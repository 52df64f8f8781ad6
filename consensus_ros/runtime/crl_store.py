"""The certificate revocation lists (CRLs) that a node knows of, in memory and in its key folder."""

import threading
from collections.abc import Callable

from consensus_ros.crypto.revocation import RevocationLists, list_name
from consensus_ros.crypto.revocation_store import ListFiles
from consensus_ros.errors import BadInput


class CrlStore:
    """`newest` never loses a revocation, and neither does the folder."""

    def __init__(self, files: ListFiles, warn: Callable[[str], None]) -> None:
        self._files, self._warn = files, warn
        self.newest = RevocationLists()
        self._lock = threading.Lock()

    def keep(self, revocations: RevocationLists) -> RevocationLists:
        """Store lists, and return what is now in force for their owners. The folder may add to it.

        It waits for the disk, so call it without the agent's lock.
        """
        with self._lock:
            self.newest = self.newest.merge(revocations.by_owner)
            for owner in revocations.by_owner:
                self._store(owner)
            in_force = {owner: self.newest.of(owner) for owner in revocations.by_owner}
        for owner in (name for name, one in in_force.items() if one.forks):
            self._warn(
                f"The revocation lists{f' of {owner}' * bool(owner)} for {self._files.folder}"
                " contradict each other, so all are in force. Run `consensus-ros revoke` within"
                " this robot's reach to make them one."
            )
        return RevocationLists(in_force)

    def _store(self, owner: str) -> None:
        newest = self.newest.of(owner)
        try:
            self.newest = self.newest.merge({owner: self._files.keep(owner, newest)})
        except (BadInput, OSError) as error:
            cause = f"{error.strerror}. Make it writable." if isinstance(error, OSError) else error
            self._warn(
                f"Cannot keep {list_name(owner, newest)} in {self._files.folder}: {cause} The"
                " list is in force, but after a restart this robot must hear it again."
            )

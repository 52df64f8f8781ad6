"""What a link counts for the diagnostics."""

from collections import Counter


class LinkCounters:
    """`last_fault` says why the latest hello was refused, until one is accepted."""

    def __init__(self) -> None:
        self.exchanges = 0
        self.resends = 0
        self.refused: Counter[str] = Counter()
        self.last_fault = ""

    def count_exchange(self) -> None:
        self.exchanges += 1

    def count_resends(self, packets: int) -> None:
        self.resends += packets

    def count_refusal(self, reason: str) -> None:
        self.refused[reason] += 1

    def note_fault(self, reason: str) -> None:
        self.last_fault = reason

"""How the engine writes its state machines. docs/states.md draws each of them."""

from enum import Enum
from typing import Any, TypeVar

StateT = TypeVar("StateT", bound=Enum)


class Transition(Enum):
    """The events of one state machine. Each names the states that it leaves, then its target."""

    def __init__(self, sources: tuple[Enum, ...], target: Any) -> None:
        self.sources, self.target = sources, target

    def apply(self, state: StateT) -> StateT:
        """The state after this event. In any state but its sources, the event changes nothing."""
        return self.target if state in self.sources else state

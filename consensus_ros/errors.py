"""The errors and the warning that a program or its user can act on."""

from typing import Any


class BadInput(ValueError):
    """A file, key, setting or value is unusable.

    The message is one line that says what is wrong, where, and what to do. It never repeats a
    private number, so it is safe to log.
    """


class FleetWarning(UserWarning):
    """Something works, but is less private or much slower than it could be."""


class StepMissed(Exception):
    """The fleet is past this step, or has gone on without this robot.

    `next_number` is the step to give an input for. `value` is the result of the one before it, or
    None if no robot holds that.
    """

    def __init__(self, next_number: int, value: Any = None) -> None:
        super().__init__(next_number)
        self.next_number, self.value = next_number, value

    def __str__(self) -> str:
        return f"The fleet has gone on without this input. Its next step is {self.next_number}."


class StepFailed(Exception):
    """This robot has no result for the step, which it will not run again. Others may have one."""

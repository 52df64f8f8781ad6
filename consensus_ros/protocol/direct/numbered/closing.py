"""Closing a step under `step_timeout`, which fixes its contributors.

The first linked robot by name proposes them, and every other repeats the proposal if it can take
part. No share moves until all have. Each announcement names the tree, so a new closer has heard of
every proposal that may have been shared for, and a robot at the deadline is in or out for all.
"""

import math
from collections.abc import Collection

from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.protocol.base.steps import NO_STEP
from consensus_ros.protocol.direct.numbered.rules import Standings, Step, can_run, late_robots
from consensus_ros.protocol.link.robot_context import RobotContext


class Closing:
    """Every robot keeps the `deadline`, since any may become the closer."""

    def __init__(self, context: RobotContext) -> None:
        self._fleet, self._robot = context.fleet, context.robot
        self._number = NO_STEP  # For which enough robots are ready.
        self.deadline = math.inf

    def reset(self) -> None:
        self._number, self.deadline = NO_STEP, math.inf

    def support(
        self, number: int, standings: Standings, last_names: Collection[str], now: float
    ) -> Step | None:
        """The step that this robot should announce, unless it has shared for another."""
        ready = [name for name, one in standings.items() if one.number == number != NO_STEP]
        names = choose_contributors(self._fleet, ready)
        if not names:
            self.reset()
        elif number != self._number:
            self._number, self.deadline = number, now + self._fleet.step_timeout_s
        own, closer = standings[self._robot], min(standings)
        if closer != self._robot:
            step = standings[closer].step
            has_input = step and (own.number == number or self._robot not in step.names)
            return step if step and step.number == number and has_input else None
        # Its own earlier proposal must not count as an input.
        present = {**standings, closer: own._replace(step=None)}
        for step in (own.step, *(one.step for one in standings.values())):
            if step and step.number == number and can_run(step, present):
                return step
        is_due = now >= self.deadline or not late_robots(number, standings, last_names)
        return Step(number, names) if names and is_due else None

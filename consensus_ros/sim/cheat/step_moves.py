"""What a cheat can do under `wait_for: all`, by giving its neighbours different histories."""

from collections.abc import Callable

from consensus_ros.protocol.transport.frames import Frame, PartialSum, TotalDigest, TotalResponse
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.run import random_input

_STEPS_AHEAD = 4


class StepCheat(SumCheat):
    """In each of these moves, the victim gets another end of a step than the other robots."""

    @property
    def moves(self) -> list[Callable[[], str]]:
        own = [self.finish_for_one, self.hand_over_an_empty_total, self.fork_a_step]
        return super().moves + 3 * own

    def finish_for_one(self) -> str:
        def rerun(part: PartialSum) -> None:
            self._tell_others(PartialSum(part.epoch + 1, part.view, 0, b""))

        self._at_each_last_part(rerun, holds_it_back=False)
        return f"ends each step for {self.victim} alone, and has the others run it again"

    def hand_over_an_empty_total(self) -> str:
        def skip(part: PartialSum) -> None:
            later = part.epoch + 1
            self._tell_others(PartialSum(later, part.view, 0, b""), TotalDigest(later))
            self._answer_requests(lambda peer, epoch: (part.view, self._no_words))

        self._at_each_last_part(skip, holds_it_back=False)
        return f"ends each step for {self.victim} alone, and hands the others an empty total"

    def fork_a_step(self) -> str:
        pause_s = self._world.network.delay_s * self._rng.uniform(3, 12)
        totals = [self._false_total(), self._false_total()]

        def rerun(part: PartialSum) -> None:
            self._tell_all(PartialSum(part.epoch + 1, part.view, 0, b""))
            self._world.at(self._world.now + pause_s, fork, part.epoch, part.view)

        def fork(epoch: int, view: bytes) -> None:
            self._tell_all(PartialSum(epoch + 2, view, 0, b""))
            self._tell_others(TotalDigest(epoch + 1))
            self.say(TotalDigest(epoch))
            self._answer_requests(lambda peer, _: (view, totals[peer == self.victim]))

        self._at_each_last_part(rerun, holds_it_back=True)
        return f"hands {self.victim} a total for one run of a step, and the rest one for the next"

    def _at_each_last_part(self, act: Callable[[PartialSum], None], holds_it_back: bool) -> None:
        """Withhold the end of each step, and `act` once per step when the victim's is ready."""
        world, views = self._world, set()

        def withhold(frame: Frame) -> Frame | None:
            return None if isinstance(frame, PartialSum | TotalDigest | TotalResponse) else frame

        def watch(frame: Frame) -> Frame | None:
            if isinstance(frame, PartialSum) and frame.words and frame.view not in views:
                views.add(frame.view)
                world.at(world.now, act, frame)
            return withhold(frame) if holds_it_back else frame

        self._frame_lies.append(watch)
        self._lies_to_others.append(withhold)
        # The victim can then begin its next step at once. A numbered step has no queue.
        for robot in () if world.programs else world.fleet.robots * _STEPS_AHEAD:
            world.set_input(robot, random_input(world.fleet, self._rng))

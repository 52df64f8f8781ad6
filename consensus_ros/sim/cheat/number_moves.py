"""What a cheat can do where steps have numbers."""

from collections.abc import Callable

from consensus_ros.protocol.base.steps import LAST_STEP
from consensus_ros.protocol.transport.frames import Frame, Readiness, StepNumber, TotalDigest
from consensus_ros.sim.cheat.offer_moves import OfferCheat
from consensus_ros.sim.cheat.step_moves import StepCheat


class NumberCheat(StepCheat):
    """A robot that knows of no step believes any other, so lies of a far step wait for a result."""

    @property
    def moves(self) -> list[Callable[[], str]]:
        own = [self.leap_ahead, self.hand_over_a_far_step, self.choose_others, self.waver]
        return super().moves + 4 * own

    def leap_ahead(self) -> str:
        far = self._rng.choice([1000, LAST_STEP - 1000])

        def leap(record: Readiness) -> Readiness:
            step = far if record.step else 0
            has_begun = self._have_all_had_a_result()
            return record._replace(number=far, following=far, step=step) if has_begun else record

        self._lie_about_readiness(leap, to_all=True)
        return "says that it waits for a far step"

    def hand_over_a_far_step(self) -> str:
        words, count = self._false_total(), len(self._world.fleet.robots)

        def claim() -> None:
            epoch = self._world.agents[self.robot].report(self._world.now).epoch
            if self._have_all_had_a_result():
                for frame in (
                    StepNumber(epoch, 1000, count, True),
                    TotalDigest(epoch, member=True),
                ):
                    self._tell_all(frame)

        self._answer_requests(lambda peer, epoch: (bytes(16), words))
        self._world.at(self._world.now + self._world.fleet.link_timeout_s / 2, claim)
        return "hands over a total of its own making, as that of a far step"

    def choose_others(self) -> str:
        def choose(record: Readiness) -> Readiness:
            names = self._rng.randbytes(len(record.names))
            return record._replace(names=names, step=max(record.step, record.number))

        self._lie_about_readiness(choose, to_all=self._rng.random() < 0.5)
        return "closes each step on robots of its choice"

    def waver(self) -> str:
        def draw(record: Readiness) -> Readiness:
            number = self._rng.choice([0, 1, record.following, record.number])
            return record._replace(number=number, program=self._rng.randrange(3))

        self._lie_about_readiness(draw, to_all=False)
        return f"tells {self.victim} of other numbers than the rest"

    def _have_all_had_a_result(self) -> bool:
        return all(report.result for report in self._world.reports().values())

    def _lie_about_readiness(self, lie: Callable[[Readiness], Readiness], to_all: bool) -> None:
        signer = self._world.signer(self._world.fleet, self._world.identities[self.robot])

        def tell(frame: Frame) -> Frame:
            if not (isinstance(frame, Readiness) and frame.robot == self.robot.encode()):
                return frame
            told = lie(frame)
            return told._replace(signature=signer.sign(told))

        self._frame_lies.append(tell)
        self._lies_to_others += [tell] * to_all


class OfferNumberCheat(OfferCheat, NumberCheat):
    """Under `masks: fleet` it has the moves of both."""

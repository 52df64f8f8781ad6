"""Waiting for a fleet under `direct` to agree."""

from collections.abc import Callable

from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.direct.secrecy import SecrecyChecker
from consensus_ros.sim.world import World

_PATIENCE = 60  # In timeouts.


def await_sum(
    world: World,
    checker: SumChecker,
    progress: Callable[[str], None] | None = None,
    is_busy: Callable[[], bool] = bool,
    has_agreed: Callable[[], bool] | None = None,
) -> Outcome:
    """Run until all robots agree on their latest inputs and no more come, or plainly never will."""

    def is_over() -> bool:
        if progress:
            progress(f"{world.now:.2f} s")
        return not is_busy() and (has_agreed or world.agreed_as_one)()

    agreed = world.run_until(is_over, longest_wait_s(world, checker), 2 * _hop_s(world))
    seconds = checker.span_s(list(world.agents.values())) if agreed else world.now
    inputs = {robot: world.inputs[robot][0] for robot in world.agents if checker.is_tracing}
    return Outcome(agreed, int(agreed), seconds, world.reports(), checker.traces, inputs)


def longest_wait_s(world: World, checker: SecrecyChecker) -> float:
    """After which a fleet that has not agreed never will."""
    fleet, sums = world.fleet, (checker, *checker.own_sums.values())
    # A window of words crosses a link in a round trip, or several if much is lost.
    sum_s = 20 * _hop_s(world) * (len(fleet.robots) + sum(one.layout.size for one in sums) / 1000)
    period_s = max(one.period_s for one in fleet.sums.values())
    pauses_s = period_s + fleet.rejoin_timeout_s + fleet.step_timeout_s
    return _PATIENCE * fleet.link_timeout_s + 4 * (pauses_s + sum_s)


def _hop_s(world: World) -> float:
    return 2 * (world.network.delay_s + world.network.jitter_s)

"""Waiting for a fleet under `direct` to agree."""

from collections.abc import Callable

from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.sim.direct.checker import SumChecker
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
    fleet, network = world.fleet, world.network

    def is_over() -> bool:
        if progress:
            progress(f"{world.now:.2f} s")
        return not is_busy() and (has_agreed or world.agreed_as_one)()

    # A window of words crosses a link in a round trip, or several if much is lost.
    hop_s = 2 * (network.delay_s + network.jitter_s)
    words = sum(one.layout.size for one in (checker, *checker.own_sums.values()))
    sum_s = 20 * hop_s * (len(fleet.robots) + words / 1000)
    period_s = max(one.period_s for one in fleet.sums.values())
    limit_s = _PATIENCE * fleet.link_timeout_s + 4 * (
        period_s + fleet.rejoin_timeout_s + fleet.step_timeout_s + sum_s
    )
    agreed = world.run_until(is_over, limit_s, 2 * hop_s)
    seconds = checker.span_s(list(world.agents.values())) if agreed else world.now
    inputs = {robot: world.inputs[robot][0] for robot in world.agents if checker.is_tracing}
    return Outcome(agreed, int(agreed), seconds, world.reports(), checker.traces, inputs)

"""Continuous mode in the simulator: each robot moves at the rate that its agent gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Estimate, Result, Status
from consensus_ros.sim.world import World

_MOST_STEPS = 50_000
_PATIENCE_STEPS = 2_000


def integrate(
    world: World,
    starts: Mapping[str, Sequence[float]],
    trace: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Outcome:
    """Move the robots until they are within the tolerance of each other, or get no closer.

    No agent knows that they have met. The outcome is the simulator's own view: each robot's value
    is where it stands, and the error bound is how far that is from the starting centroid.
    """
    fleet = world.fleet
    step_s = 1 / fleet.rate_hz
    world.start_all(starts)
    agents = [world.agents[robot] for robot in fleet.robots]
    places = np.array([starts[robot] for robot in fleet.robots], dtype=float)
    centroid = places.mean(axis=0)
    traces: dict[str, list[Estimate]] = {robot: [] for robot in fleet.robots if trace}
    least_spread, closest_step = np.inf, 0
    for step in range(_MOST_STEPS):
        for robot, place in zip(fleet.robots, places.tolist(), strict=True):
            world.set_input(robot, place)
            if trace:
                traces[robot].append(Estimate(0, step, tuple(place)))
        spread = float(np.ptp(places, axis=0).max())
        if spread < least_spread:
            least_spread, closest_step = spread, step
        if spread <= fleet.tolerance or step > closest_step + _PATIENCE_STEPS:
            break
        if progress:
            progress(f"step {step}, spread {spread:.3g}")
        world.run_for(step_s)
        rates = np.array([agent.rate(world.now) for agent in agents])
        places = np.clip(places + step_s * rates, -fleet.bound, fleet.bound)

    met = spread <= fleet.tolerance
    reports = world.reports()
    for robot, place in zip(fleet.robots, places, strict=True):
        error = float(np.abs(place - centroid).max())
        report = reports[robot]
        result = Result(tuple(place.tolist()), report.epoch, error, len(agents), 0, step, world.now)
        if met:
            report = replace(report, status=Status.AGREED, detail="met the others", result=result)
        reports[robot] = report
    return Outcome(met, step, world.now, reports, traces, starts if trace else {})

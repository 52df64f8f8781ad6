"""`step_timeout` and long inputs in a fleet file."""

import pytest
from direct_support import direct_fleet
from sim_support import fleet_of

from consensus_ros.errors import BadInput
from consensus_ros.fleet.settings import differing_settings, setting_digests

STEPS = {"wait_for": "all", "step_timeout": "2.5 s"}
LONG = {"quantities": {"model": {"kind": "weighted_mean", "dimension": 10**7}}}


@pytest.mark.parametrize("more", [{}, {"on_link_loss": "drop"}, {"topology": "auto"}])
def test_step_timeout_goes_on_without_robots_under_fleet_masks(more):
    fleet = direct_fleet(**STEPS, **more)
    assert (fleet.step_timeout_s, fleet.drops, fleet.masks) == (2.5, True, "fleet")
    other = direct_fleet(**{**STEPS, "step_timeout": 3}, **more)
    assert fleet.digest != other.digest
    assert differing_settings(fleet, setting_digests(other)) == ["step_timeout"]


@pytest.mark.parametrize("settings", [{"dimension": 100_001}, {"dimension": 10**7}, LONG])
def test_a_long_input_implies_fleet_masks(settings):
    fleet = direct_fleet(**settings)
    assert (fleet.masks, fleet.min_neighbors, fleet.parts[0][0].is_narrow) == ("fleet", 1, True)
    assert direct_fleet(dimension=100_000).masks == "links"


@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"step_timeout": 1}, "needs `wait_for: all`"),
        ({**STEPS, "step_timeout": 0}, "outside the limits"),
        ({**STEPS, "on_link_loss": "wait"}, "cannot go with `on_link_loss: wait`"),
        ({**STEPS, "rejoin_timeout": 5}, "rejoin_timeout waits"),
        ({**STEPS, "masks": "links"}, "step_timeout needs `masks: fleet`"),
        ({"wait_for": "all", "on_link_loss": "drop"}, "or set step_timeout"),
        ({"wait_for": "all", "topology": "auto"}, "or set step_timeout"),
        ({**LONG, "masks": "links"}, "over 100,000 numbers need `masks: fleet`"),
        ({"dimension": 10**7 + 1}, "outside the limits"),
        ({"quantities": {"x": {"kind": "spread", "dimension": 100_001}}}, "outside the limits"),
    ],
)
def test_what_cannot_work_gets_one_line(settings, line):
    with pytest.raises(BadInput, match=line):
        direct_fleet(**settings)


def test_step_timeout_needs_direct_sums():
    with pytest.raises(BadInput, match="step_timeout needs `protocol: direct`"):
        fleet_of(step_timeout=1)

"""When a node replaces its process image, on made-up addresses and times."""

import pytest

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.node.roaming.restart_policy import Action, RestartPolicy

NONE = frozenset()
WIFI = frozenset({(2, "10.0.0.5")})
LIVE = LinkReport("b", "live", True, True, True, "", 0, 0, None, {})
SILENT = LinkReport("c", "silent", False, False, False, "", 0, 0, None, {})
REFUSED = LinkReport("d", "refused", False, False, True, "", 0, 0, None, {})


def with_container(number):
    return WIFI | {(number, "172.17.0.1")}


@pytest.mark.parametrize(
    ("known", "found", "links", "action"),
    [
        (NONE, WIFI, [SILENT], Action.RESTART),
        (NONE, WIFI, [], Action.RESTART),
        (WIFI, frozenset({(2, "10.0.0.6")}), [SILENT], Action.RESTART),
        (WIFI, frozenset({(9, "10.0.0.5")}), [SILENT], Action.RESTART),
        (WIFI, WIFI, [SILENT], Action.STAY),
        (WIFI, NONE, [SILENT], Action.STAY),
        (WIFI, with_container(7), [LIVE], Action.STAY),
        (WIFI, with_container(7), [LIVE, REFUSED], Action.STAY),
        (WIFI, with_container(7), [LIVE, SILENT], Action.PROBE),
    ],
)
def test_the_action_once_the_addresses_have_settled(known, found, links, action):
    policy = RestartPolicy(known, [], lambda: found)
    assert [policy.decide(links, now) for now in (100, 101, 103)] == [Action.STAY] * 2 + [action]


def test_a_lone_robot_whose_containers_keep_changing_restarts_twice_and_then_only_probes():
    known, restart_times = WIFI, []
    for number in range(10, 60):
        found = with_container(number)
        policy = RestartPolicy(known, restart_times, lambda found=found: found)
        action = [policy.decide([SILENT], 10 * number + second) for second in range(5)][-1]
        assert action is not Action.STAY
        if action is Action.RESTART:
            known, restart_times = found, [*restart_times, 10 * number]
    assert len(restart_times) == 2

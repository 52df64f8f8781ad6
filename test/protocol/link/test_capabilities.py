"""What robots announce in their handshakes, and fleets in which some announce less."""

from random import Random

import pytest
from direct_support import agreed_world, give, restart_as_released, settle

from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.link.capabilities import (
    ALL,
    capabilities_of,
    draw_boot,
    is_first_release,
)


def test_a_boot_name_tells_the_releases_apart_and_unknown_capabilities_are_ignored():
    boot = draw_boot(Random(0))
    assert (len(boot), capabilities_of(boot), is_first_release(boot)) == (16, ALL, False)
    assert capabilities_of(boot[:6] + b"\xff\xff" + boot[8:]) == ALL
    assert not capabilities_of(b"\xff" * 12 + b"try1") and not capabilities_of(b"\xff" * 16)


def test_a_link_follows_a_rule_only_if_both_ends_announce_it():
    world = agreed_world(4, wait_for="all")
    restart_as_released(world, "r0")
    give(world, 7)
    settle(world)
    for (robot, peer), neighbor in world.tracer.neighbors.items():
        depends_on_view = (neighbor.mask(9, b"one", 0, 3) != neighbor.mask(9, b"other", 0, 3)).all()
        assert depends_on_view == ("r0" not in (robot, peer))


@pytest.mark.parametrize("place", [6, 8], ids=["capabilities", "mark"])
def test_nobody_between_two_robots_can_strip_them(place):
    def strip(packet, sender, receiver):
        if isinstance(packet, Hello) and (sender, receiver) == ("r0", "r1"):
            boot = packet.boot[:place] + b"\0" + packet.boot[place + 1 :]
            deliver(packet._replace(boot=boot), sender, receiver)
        deliver(packet, sender, receiver)

    world = agreed_world(3, plaintext=False)
    deliver, world.deliver = world.deliver, strip
    world.kill("r0")
    world.start("r0")
    settle(world)
    link = world.agents["r1"].links["r0"]
    assert link.counters.refused["signature"] and link.session.capabilities == ALL

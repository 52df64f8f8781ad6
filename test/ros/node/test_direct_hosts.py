"""Direct sums with each node on a host of its own, over real UDP."""

import json
import signal
import sys

import numpy as np
import pytest
import ros_support  # noqa: F401
import step_loop

pytestmark = pytest.mark.long
ROBOTS = ["r0", "r1", "r2", "r3"]


def start(network, lab, dimension, steps, loss_percent=0):
    lab.fleet(
        robots=ROBOTS,
        topology="ring",
        protocol="direct",
        wait_for="all",
        period=0,
        dimension=dimension,
    )
    hosts, loops = [network.add_host() for _ in ROBOTS], []
    for place, host in enumerate(hosts):
        host.drop("loss", hosts, loss_percent, frames=True)
        lab.start(ROBOTS[place], prefix=host.prefix, trusted_domain=True)
        command = [*host.prefix, sys.executable, step_loop.__file__, place, dimension, steps]
        loops.append(lab.spawn(command))
    return hosts, loops


def steps_of(loop):
    return [
        json.loads(line)
        for line in loop.log.split("\n")[:-1]
        if line[:1] == "[" and line[1].isdigit()
    ]


def assert_follows_numpy(loops, dimension, steps):
    first, *others = (steps_of(loop)[:steps] for loop in loops)
    assert len(first) == steps and all(other == first for other in others)
    model = np.zeros(dimension)
    for *_, head, tail in first:
        model = np.mean([step_loop.improve(model, place) for place in range(len(loops))], axis=0)
        assert [head, tail] == pytest.approx([model[0], model[-1]], rel=0, abs=1e-8)


def test_a_step_loop_follows_numpy_for_hundreds_of_steps_through_loss(network, lab):
    hosts, loops = start(network, lab, 10, 400, loss_percent=10)
    lab.until(lambda: all(loop.poll() == 0 for loop in loops), "the last step")
    assert_follows_numpy(loops, 10, 400)
    assert all(host.dropped("loss") > 20 for host in hosts)


def test_long_vectors_cross_lossy_links_without_a_fragment(network, lab):
    hosts, loops = start(network, lab, 20_000, 10**6, loss_percent=10)
    lab.until(lambda: all(steps_of(loop) for loop in loops), "the first step")
    # An MTU of 1280 leaves 1240 bytes after IPv6's header. Discovery has more, on other ports.
    for host in hosts:
        host.drop("long", hosts, only="udp dport { 7411, 7413 } udp length > 1240", frames=True)
        host.drop("full", hosts, percent=1, only="udp dport { 7411, 7413 } udp length > 1100")
    so_far = len(steps_of(loops[0]))
    lab.until(lambda: all(len(steps_of(loop)) >= so_far + 10 for loop in loops), "ten more")
    assert_follows_numpy(loops, 20_000, so_far + 10)
    assert sum(host.dropped("full") for host in hosts) > 10
    assert sum(host.dropped("long") for host in hosts) == 0


def test_steps_go_on_after_a_node_is_killed_in_the_middle_of_a_sum(network, lab):
    hosts, loops = start(network, lab, 20_000, 10**6)
    lab.until(lambda: all(len(steps_of(loop)) >= 2 for loop in loops), "two steps")
    # Once a long piece of its own is lost for good, the node is in a sum that it cannot finish.
    for host in hosts:
        host.drop("stall", [hosts[1]], only="udp length > 1100")
    lab.until(lambda: sum(host.dropped("stall") for host in hosts) > 40, "a sum to stall")
    lab.robots["r1"].stop(signal.SIGKILL)
    so_far = max(len(steps_of(loop)) for loop in loops)
    for host in hosts:
        host.restore("stall")
    lab.start("r1", prefix=hosts[1].prefix, trusted_domain=True)
    lab.until(lambda: all(len(steps_of(loop)) >= so_far + 5 for loop in loops), "more steps")

    named = [[(one[0], one[1]) for one in steps_of(loop) if one[1]] for loop in loops]
    assert [names for _, names in named[0]] == [["r1"]] and named == [named[0]] * 4
    # Before the restart, and from its step on, all have the same models.
    before = min(sum(one[0] < named[0][0][0] for one in steps_of(loop)) for loop in loops)
    assert_follows_numpy(loops, 20_000, before)
    later = [[one for one in steps_of(loop) if one[0] >= named[0][0][0]][:3] for loop in loops]
    assert later == [later[0]] * 4

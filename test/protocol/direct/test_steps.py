"""`wait_for: all`: result k holds input k of every robot."""

import pytest
from direct_support import (
    agreed_world,
    direct_fleet,
    give,
    leaf_and_parent,
    restart,
    settle,
    strand_a_leaf,
)
from sim_support import world_of

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.transport.frames import TotalRequest, TotalResponse
from consensus_ros.runtime.step_queue import Fate
from consensus_ros.sim.tracer import WorldTracer


def steps(size=4, **settings):
    return agreed_world(size, wait_for="all", **settings)


def test_a_robot_that_awaits_its_input_stays_a_member_and_sends_no_share():
    world = steps()
    give(world, 8, ["r0", "r1", "r2"])
    world.run_for(20)
    assert not world.tracer.heard and not world.tracer.lapses
    assert world.agents["r3"].aggregator.sum.attempt is None
    assert "the next step waits for" in world.reports()["r0"].detail
    give(world, 4, ["r3"])
    settle(world)
    assert world.tracer.means("r3") == [7]


def test_inputs_that_come_ahead_wait_for_their_steps():
    world = steps()
    world.network.loss = 0.2
    for robot in world.fleet.robots:
        for count in range(10):
            give(world, count // 2, [robot])
        world.run_for(0.3)
    settle(world)
    for robot in world.fleet.robots:
        assert world.tracer.means(robot) == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_beyond_the_inputs_that_may_wait_the_oldest_are_skipped_and_all_robots_are_told():
    world, tags, dropped = steps(), [], []
    world.on_dropped = lambda robot, *one: dropped.append(one)
    for count in range(40):
        give(world, count, ["r0"])
        tags.append(world.inputs["r0"][1])
    assert dropped == [(tag, Fate.SKIPPED) for tag in tags[1:-MAX_INPUTS_AHEAD]]
    for _ in range(3):
        give(world, 0, ["r1", "r2", "r3"])
    world.run_for(1)
    for results in world.tracer.heard.values():
        assert [4 * one.value[0] for one in results] == [0, 24, 25]
        assert [one.restarted for one in results] == [(), ("r0",), ()]


def test_a_gap_is_flagged_on_every_robot_with_the_input_that_follows_it():
    world = steps()
    give(world, 1)
    world.set_input("r2", [2], follows_a_gap=True)
    give(world, 2, ["r0", "r1", "r3"])
    give(world, 3)
    settle(world)
    for results in world.tracer.heard.values():
        assert [one.restarted for one in results] == [(), ("r2",), ()]


def test_epochs_go_on_from_a_result_that_an_earlier_process_gave():
    world = steps()
    world.processes["r2"][0].steps.follow_result(5000, world.now)
    give(world, 1)
    settle(world)
    facts = {(one.epoch, one.restarted) for (one,) in world.tracer.heard.values()}
    assert facts == {(5001, ("r2",))}


def test_the_robot_that_holds_a_step_up_says_so():
    world = steps()
    give(world, 8, ["r0", "r1", "r2"])
    world.run_for(5)
    assert world.reports()["r3"].detail.endswith("the next step waits for this robot's input")


@pytest.mark.parametrize(("tags", "count"), [([0, 0], 2), ([90, 91], 2), ([90, 90], 1)])
def test_an_input_is_new_with_another_tag_or_with_none(tags, count):
    world = world_of(direct_fleet(3, wait_for="all"), tracer=WorldTracer())
    settle(world)
    before = world.reports()["r0"].rounds
    for tag in tags:
        for robot, agent in world.agents.items():
            agent.set_input([5], world.now, tag)
            world.wake(robot)
        world.run_for(1)
    assert world.reports()["r0"].rounds - before == count


def test_steps_keep_to_the_period():
    world = steps(period=0.5)
    for count in range(10):
        give(world, count)
    world.run_for(2.2)
    assert world.tracer.means("r0") == [0, 1, 2, 3]


def test_an_aborted_step_runs_again_with_the_same_inputs():
    world = steps()
    give(world, 8, ["r0", "r1", "r2"])
    give(world, 100, ["r0"])
    world.run_for(0.1)
    restart(world, "r3")
    world.run_for(1)
    give(world, 4, ["r3"])
    world.run_for(1)
    (result,) = world.tracer.heard["r0"]
    assert (result.value, result.restarted) == ((7,), ("r3",))


def test_a_robot_that_missed_a_step_gets_it_before_the_next():
    world = steps(6)
    leaf = strand_a_leaf(world, 40)
    give(world, 50)
    settle(world)
    assert world.tracer.means(leaf) == [40, 50]


def test_a_restarted_robot_passes_a_total_on_without_publishing_it():
    world = steps(
        5, edges=[["r0", "r1"], ["r1", "r2"], ["r2", "r3"], ["r3", "r4"]], min_neighbors=1
    )
    world.network.filters["r1", "r0"] = lambda packet: isinstance(packet, Piece)
    give(world, 40)
    world.run_for(0.1)
    restart(world, "r1")
    world.network.filters.clear()
    world.run_for(1)
    assert [world.tracer.means(robot) for robot in ("r0", "r1")] == [[40], [40]]
    give(world, 50)
    settle(world)
    assert [one.restarted for one in world.tracer.heard["r0"]] == [(), ("r1",)]


def test_a_late_request_for_an_old_total_gets_no_newer_one():
    def answers(epoch):
        world.tracer.neighbors["r1", "r0"].connection.send(TotalRequest(epoch))
        world.wake("r1")
        world.run_for(0.1)
        return [one.epoch for one in sent if isinstance(one, TotalResponse)]

    world, sent = steps(3), []
    old = world.reports()["r0"].result.epoch
    give(world, 1)
    settle(world)
    world.tracer.neighbors["r0", "r1"].connection.send = lambda frame, *_: sent.append(frame)
    newest = world.reports()["r0"].result.epoch
    assert (answers(old), answers(newest)) == ([], [newest])


def test_a_robot_whose_partial_sum_never_comes_takes_the_total_from_another_neighbour():
    world = steps(3)
    leaf, parent = leaf_and_parent(world)
    world.tracer.neighbors[parent, leaf].connection.send_words = lambda *frame: None
    give(world, 5)
    settle(world)
    assert world.tracer.means(leaf) == [5]


def test_a_cheat_that_takes_a_restart_flag_out_of_the_total_is_reported():
    world = world_of(direct_fleet(4, wait_for="all", topology="complete"), tracer=WorldTracer())
    settle(world)
    layout = world.agents["r3"].aggregator.layout
    to_words = layout.to_words

    def without_the_flag_of_r0(fixed, restarted_at, *_, blindings):
        words = to_words(fixed, restarted_at).copy()
        words[-2:-1] -= 1
        return words

    layout.to_words = without_the_flag_of_r0
    world.agents["r0"].note_gap()
    give(world, 1)
    world.run_for(1)
    for robot in ("r1", "r2"):
        assert "r0 (its ends hold different totals)" in world.reports()[robot].detail
    assert not any(report.agreed for report in world.reports().values())

    layout.to_words = to_words
    give(world, 2)
    settle(world)
    assert all("r0" in report.result.restarted for report in world.reports().values())

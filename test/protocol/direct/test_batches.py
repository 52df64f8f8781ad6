"""`wait_for: any`: robots take their new inputs for the same sum."""

from direct_support import COMPLETE_DROP, agreed_world, give, restart, settle

from consensus_ros.protocol.transport.frames import PartialSum


def ask_for_a_new_batch(world):
    epoch = world.reports()["r0"].epoch
    world.tracer.neighbors["r0", "r1"].connection.send(PartialSum(epoch + 100, bytes(16), 0, b""))
    world.wake("r0")


def test_a_sum_for_another_cause_comes_at_once_with_the_same_inputs():
    world = agreed_world(4, period=60, **COMPLETE_DROP)
    before = world.reports()["r0"].result.value
    give(world, 1)
    world.cut("r0", "r1")
    world.run_for(5)
    assert {one.value for one in world.tracer.heard["r0"]} == {before}


def test_a_batch_that_comes_early_waits_for_the_period_and_holds_the_latest_inputs():
    world = agreed_world(3, period=1.5)
    give(world, 1, ["r1"])
    ask_for_a_new_batch(world)
    world.run_for(1)
    assert not world.tracer.heard
    give(world, 2)
    settle(world)
    assert world.tracer.means("r1") == [2]


def test_with_a_long_period_it_keeps_the_old_inputs_and_warns():
    world = agreed_world(3, period=60)
    before = world.reports()["r1"].result.value[0]
    give(world, 1)
    ask_for_a_new_batch(world)
    world.run_for(1)
    assert world.tracer.means("r1") == [before]
    assert "before this robot's period has passed" in world.take_notices("r1")[0]
    settle(world, within_s=61)


def test_a_robot_that_has_just_restarted_does_not_hold_a_long_period_up():
    world = agreed_world(4, period=60)
    world.run_for(59)
    restart(world, "r3")
    settle(world)
    give(world, 1, ["r0"])
    world.run_for(2)
    restart(world, "r2")
    settle(world, within_s=3)

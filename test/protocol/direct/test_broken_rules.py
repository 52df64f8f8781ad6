"""Each rule of direct sums has a story. It passes, and the checker catches it without the rule."""

import numpy as np
import pytest
from direct_support import (
    COMPLETE_DROP,
    agreed_world,
    give,
    leaf_and_parent,
    restart,
    strand_a_leaf,
)

from consensus_ros.crypto import symmetric
from consensus_ros.protocol.base.messages import Piece
from consensus_ros.protocol.direct import attempt, input_selection, tree_sum, words
from consensus_ros.protocol.membership.epochs import Membership
from consensus_ros.protocol.membership.spanning_tree import make_tree
from consensus_ros.protocol.membership.topology import LinkStateDatabase
from consensus_ros.protocol.transport import record_layer
from consensus_ros.sim.checker import Violation, require


def settle(world):
    require(world.run_until(world.agreed_as_one, 20), "the fleet does not agree")


def after(patch, owner, name, action):
    """Let a method be followed by `action(self)`."""
    original = getattr(owner, name)

    def changed(self, *arguments):
        returned = original(self, *arguments)
        action(self)
        return returned

    patch.setattr(owner, name, changed)


def inputs_change_during_a_sum():
    world = agreed_world()
    for count in range(5):
        give(world, count, ["r0"])
        world.run_for(0.003)
    settle(world)


def share_each_new_input_at_once(patch):
    after(patch, tree_sum.TreeSum, "set_input", lambda self: self.enter(self.epoch))
    after(patch, input_selection.BatchSelector, "give", lambda self: setattr(self, "_batch", -1))
    patch.setattr(input_selection.BatchSelector, "least_epoch", lambda self, epoch, now: epoch)


def draw_one_mask_for_all_epochs(patch):
    draw = symmetric.MaskStream.draw
    patch.setattr(symmetric.MaskStream, "draw", lambda self, _, size, *__: draw(self, 0, size))


def seal_both_ways_under_one_key(patch):
    patch.setattr(record_layer, "SealingKey", lambda secret, _: symmetric.SealingKey(secret, ""))


def leave_the_number_out_of_the_nonce(patch):
    patch.setattr(symmetric, "_nonce", lambda number: (number // 8).to_bytes(12, "little"))


def a_robot_is_left_with_one_link():
    world = agreed_world(4, **COMPLETE_DROP)
    world.cut("r0", "r1")
    world.cut("r0", "r2")
    world.run_for(5)


def go_on_with_any_number_of_masks(patch):
    after(patch, Membership, "__init__", lambda self: setattr(self, "needed", 1))


def a_robot_with_a_long_past_restarts():
    world = agreed_world(4, **COMPLETE_DROP)
    for _ in range(3):
        restart(world, "r1")
        settle(world)
    restart(world, "r0")
    settle(world)


def order_lists_by_a_count_of_their_own(patch):
    enter, take = LinkStateDatabase.enter, LinkStateDatabase.take

    def count(self, _epoch, neighbors):
        self.count = getattr(self, "count", 0) + 1
        enter(self, self.count, neighbors)

    def keep_the_highest(self, *arguments):
        take(self, *arguments)
        self.lists.is_outranked, self.lists.least_epoch = False, 0

    patch.setattr(LinkStateDatabase, "enter", count)
    patch.setattr(LinkStateDatabase, "take", keep_the_highest)


def the_list_of_a_restarted_robot_is_late():
    world = agreed_world(5, **COMPLETE_DROP)
    database = world.agents["r0"].aggregator.topology
    old = database._sessions["r1"]
    restart(world, "r1")
    settle(world)
    database._set("r1", old)
    database._find_tree()
    require(database.tree is None, "a tree rests on a session that has ended")


def count_a_link_by_its_names_alone(patch):
    def names(self, robot, peer, session):
        return peer in self._sessions.get(robot, ())

    patch.setattr(LinkStateDatabase, "_names", names)


def a_tree_changes_within_a_vector():
    """At first the centre takes one leaf for another's child, and so leaves its words out."""
    world = agreed_world(4, topology="complete", dimension=20_000)
    leaf, centre = leaf_and_parent(world)
    one, other = sorted(set(world.fleet.robots) - {leaf, centre})
    topology = world.agents[centre].aggregator.topology
    star = topology.tree
    chain = {centre: [one, other], one: [centre, leaf], other: [centre], leaf: [one]}
    topology.tree = make_tree(chain, b"another")
    give(world, 1)
    world.run_for(0.007)
    topology.tree = star
    settle(world)


def follow_the_latest_tree_within_an_attempt(patch):
    """The first words of the total then lack a branch, and the last, with the count, do not."""
    advance = tree_sum.TreeSum.advance

    def follow(self, now):
        if (own := self.attempt) and own.plan.tree is not (tree := self._topology.tree):
            sent = dict(zip(own.branches, own._sent, strict=True))
            own.plan, branches = own.plan._replace(tree=tree), tree.branches[own.robot]
            own.branches = [one for one in own.neighbors if one.link.peer in branches]
            own._sent = [sent.get(one, 0) for one in own.branches]
        advance(self, now)

    patch.setattr(tree_sum.TreeSum, "advance", follow)
    patch.setattr(attempt, "full_view", lambda *_: bytes(32))
    believe_any_total(patch, but_count=True)


def two_ends_disagree_about_a_link():
    world = agreed_world(4)
    world.tracer.cheat = "r0"  # Its share is wrong on purpose.
    neighbor = world.tracer.neighbors["r0", "r1"]
    masks, neighbor.masks = neighbor.masks, symmetric.MaskStream(bytes(32))
    give(world, 1)
    world.run_for(10)
    assert not world.tracer.heard
    assert 5 < world.reports()["r2"].epoch < 40
    assert "its masks did not cancel" in world.reports()["r2"].detail
    assert "runs twice, or lies" in world.take_notices("r2")[0]
    neighbor.masks = masks
    settle(world)


def believe_any_total(patch, but_count=False):
    def read(self, total, members):
        if but_count and total[-1] != len(members):
            raise words.BadTotal("its masks did not cancel")
        mean = tuple(np.divide(self.to_numbers(total), len(members)))
        return words.DecodedTotal(words.Answer(mean, 1e-6), {}, ())

    patch.setattr(words.Layout, "read", read)


def a_leaf_misses_a_total(**settings):
    world = agreed_world(**settings)
    strand_a_leaf(world, 40)
    give(world, 50)
    world.run_for(1)
    settle(world)


def a_leaf_misses_a_step():
    a_leaf_misses_a_total(wait_for="all")


def request_no_total(patch):
    patch.setattr(tree_sum.TreeSum, "catch_up", lambda self, now: False)
    patch.setattr(attempt, "full_view", lambda plan, _: plan.tree.digest)


def epochs_are_forced_while_an_input_moves():
    world = agreed_world(3, period=1)
    for count in range(20):
        give(world, count, ["r0"])
        world.rejoin("r1")
        world.run_for(0.1)
    settle(world)


def take_the_latest_input_in_every_epoch(patch):
    after(patch, input_selection.BatchSelector, "take", lambda self: setattr(self, "free_at", 0))


def a_robot_restarts_between_steps():
    world = agreed_world(3, wait_for="all")
    restart(world, "r1")
    give(world, 1)
    settle(world)


def tell_nobody_of_a_restart(patch):
    to_words = words.Layout.to_words
    patch.setattr(
        words.Layout, "to_words", lambda self, fixed, *_, **__: to_words(self, fixed, None)
    )


def two_steps_follow_each_other():
    world = agreed_world(3, wait_for="all")
    give(world, 1)
    world.run_for(1)
    give(world, 2)
    settle(world)


def keep_an_input_for_the_next_step(patch):
    ready = input_selection.StepState.READY
    after(
        patch,
        input_selection.StepSelector,
        "end_with_result",
        lambda self: setattr(self, "state", ready),
    )


def robots_restart_in_a_row():
    world = agreed_world(8, wait_for="all")
    for robot in ("r1", "r2", "r3", "r4", "r5"):
        restart(world, robot)
    give(world, 6)
    settle(world)


def a_robot_restarts_while_only_a_distant_one_has_the_total():
    world = agreed_world(6, wait_for="all")
    leaf, parent = leaf_and_parent(world)
    distant = f"r{(int(leaf[1]) + 3) % 6}"
    for peer in world.fleet.neighbors[leaf]:
        world.network.filters[leaf, peer] = lambda packet: isinstance(packet, Piece)
    give(world, 6)
    world.run_for(0.1)
    assert world.tracer.heard[leaf] and not world.tracer.heard[parent]
    restart(world, distant)
    world.run_for(0.5)
    world.network.filters.clear()
    world.run_for(1)
    give(world, 7, set(world.fleet.robots) - {distant})
    settle(world)


def share_without_a_dry_run(patch):
    after(patch, tree_sum.TreeSum, "__init__", lambda self: setattr(self, "_needs_dry_run", False))


RULES = [
    (robots_restart_in_a_row, share_without_a_dry_run, "lost an input"),
    (a_robot_restarts_while_only_a_distant_one_has_the_total, share_without_a_dry_run, "lost an"),
    (inputs_change_during_a_sum, share_each_new_input_at_once, "one mask on two shares"),
    (inputs_change_during_a_sum, draw_one_mask_for_all_epochs, "one mask on two shares"),
    (inputs_change_during_a_sum, seal_both_ways_under_one_key, "a nonce twice"),
    (inputs_change_during_a_sum, leave_the_number_out_of_the_nonce, "a nonce twice"),
    (a_robot_is_left_with_one_link, go_on_with_any_number_of_masks, "too few masks"),
    (a_robot_with_a_long_past_restarts, order_lists_by_a_count_of_their_own, "does not agree"),
    (the_list_of_a_restarted_robot_is_late, count_a_link_by_its_names_alone, "has ended"),
    (a_tree_changes_within_a_vector, follow_the_latest_tree_within_an_attempt, "off by|other bits"),
    (two_ends_disagree_about_a_link, believe_any_total, "is off by"),
    (a_leaf_misses_a_total, request_no_total, "skipped a sum"),
    (a_leaf_misses_a_step, request_no_total, "two steps hold one input"),
    (epochs_are_forced_while_an_input_moves, take_the_latest_input_in_every_epoch, "one period"),
    (a_robot_restarts_between_steps, tell_nobody_of_a_restart, "not told of a restart"),
    (two_steps_follow_each_other, keep_an_input_for_the_next_step, "two steps hold one input"),
]


@pytest.mark.parametrize("story", dict.fromkeys(story for story, _, _ in RULES))
def test_the_story_breaks_no_promise(story):
    story()


@pytest.mark.parametrize(("story", "break_rule", "finding"), RULES)
def test_the_checker_catches_a_broken_rule(monkeypatch, story, break_rule, finding):
    break_rule(monkeypatch)
    with pytest.raises(Violation, match=finding):
        story()

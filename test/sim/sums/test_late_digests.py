"""Forked steps, while the link between the two honest robots is slow or holds their digests up."""

from random import Random

import pytest
from direct_support import direct_fleet, give, settle
from sim_support import inputs_of

from consensus_ros.protocol.base.messages import Piece, ends
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.world import World

HONEST_WAYS = (("r0", "r1"), ("r1", "r0"))


def _trust_the_hub(ledger):
    """As if the hub told each side the digest that it expects, which it can compute."""
    compare = ledger.compare
    ledger.compare = lambda neighbor, now: neighbor.link.peer == "r2" or compare(neighbor, now)


class Triangle:
    """`r2` is the hub of the tree, so the link between the other two carries digests alone."""

    def __init__(self):
        fleet = direct_fleet(3, wait_for="all", link_timeout=30)
        checker = SumCheatChecker(fleet, "r2")
        self.world = World(fleet, plaintext=True, watcher=checker)
        self.cheat = SumCheat(self.world, "r2", "r1", Random(0), checker)
        self.world.start_all(inputs_of(fleet))
        settle(self.world)
        self.hub = self.world.agents["r2"]
        self.hub.method.ledger.compare = lambda *_: None
        for robot in ("r0", "r1"):
            _trust_the_hub(self.world.agents[robot].method.ledger)
        self.flags = []  # Of each result of `r0`.
        self.world.on_result = self._note

    def _note(self, robot, result):
        if robot == "r0":
            self.flags.append(set(result.restarted))

    @property
    def flagged(self):
        return set().union(*self.flags)

    def jam(self):
        for way in HONEST_WAYS:
            self.world.network.filters[way] = lambda packet: isinstance(packet, Piece)

    def slow_down(self, delay_s):
        delays = self.world.network.delays

        def delay(packet, rng):
            is_slow = isinstance(packet, Piece) and ends(packet) in HONEST_WAYS
            return [one + delay_s * is_slow for one in delays(packet, rng)]

        self.world.network.delays = delay

    def heal(self, loses_digests=False):
        if loses_digests:
            self.world.agents["r0"].links["r1"].void = True
        self.world.network.filters.clear()
        self.world.run_for(20)

    def step(self, count=1, forks=False):
        for _ in range(count):
            if forks:
                self.cheat.tell_two_sums()
            give(self.world, 1)
            self.world.run_for(0.03)
            self.cheat._frame_lies.clear()


def test_steps_wait_for_a_neighbour_whose_digests_lag_and_say_so():
    fleet = Triangle()
    fleet.jam()
    fleet.step(60)
    assert 40 < len(fleet.flags) <= 48
    fleet.world.network.filters.clear()
    assert fleet.world.run_until(lambda: len(fleet.flags) == 60, 60) and not fleet.flagged
    fleet.world.watcher.neighbors["r0", "r1"].mention = lambda *_: None
    fleet.step(60)
    fleet.world.run_for(31)
    assert "waits for the digests of earlier steps from r0" in fleet.world.reports()["r1"].detail


def test_a_fork_is_flagged_though_its_digests_were_lost_with_their_session():
    fleet = Triangle()
    fleet.jam()
    fleet.step(forks=True)
    fleet.step(5)
    fleet.heal(loses_digests=True)
    fleet.step()
    assert fleet.flagged == {"r0", "r1"}


@pytest.mark.parametrize("loses_digests", [True, False])
def test_a_liar_cannot_bury_a_fork_under_its_own_restart_flag(loses_digests):
    fleet = Triangle()
    fleet.jam()
    fleet.step(20)
    fleet.step(forks=True)
    fleet.hub.note_gap()
    fleet.step(20)
    fleet.heal(loses_digests)
    fleet.step()
    assert fleet.flagged == {"r0", "r1", "r2"}


def test_a_liar_cannot_fork_faster_than_a_slow_link_compares():
    fleet = Triangle()
    fleet.slow_down(10)
    fleet.step(400, forks=True)
    assert {"r0", "r1"} & fleet.flagged


def test_one_flag_draws_no_others_from_a_slow_link():
    fleet = Triangle()
    fleet.slow_down(3)
    fleet.step(100)
    fleet.hub.note_gap()
    fleet.step(300)
    assert "r2" in fleet.flagged and not any(fleet.flags[-20:])


def test_a_new_session_after_a_flag_draws_no_other():
    fleet = Triangle()
    fleet.step(3)
    fleet.hub.note_gap()
    fleet.step(3)
    fleet.heal(loses_digests=True)
    fleet.step()
    assert fleet.flagged == {"r2"}

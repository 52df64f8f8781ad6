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


def _trust_the_hub(forks):
    """As if the hub told each side the digest that it expects, which it can compute."""
    compare = forks.compare
    forks.compare = lambda neighbor, now: neighbor.link.peer == "r2" or compare(neighbor, now)


class Triangle:
    """`r2` is the hub of the tree, so the link between the other two carries digests alone."""

    def __init__(self):
        fleet = direct_fleet(3, wait_for="all", link_timeout=30)
        checker = SumCheatChecker(fleet, "r2")
        self.world = World(fleet, plaintext=True, tracer=checker)
        self.cheat = SumCheat(self.world, "r2", "r1", Random(0), checker)
        self.world.start_all(inputs_of(fleet))
        settle(self.world)
        self.hub = self.world.agents["r2"]
        self.hub.aggregator.sum.results.forks.compare = lambda *_: None
        for robot in ("r0", "r1"):
            _trust_the_hub(self.world.agents[robot].aggregator.sum.results.forks)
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
            self.world.agents["r0"].links["r1"].abort()
        self.world.network.filters.clear()
        self.world.run_for(20)

    def step(self, count=1, forks=False):
        for _ in range(count):
            if forks:
                self.cheat.tell_two_sums()
            results = len(self.flags)
            give(self.world, 1)
            assert self.world.run_until(lambda seen=results: len(self.flags) > seen, 60)
            self.world.run_for(0.02)
            self.cheat._frame_lies.clear()

    def overrun(self):
        """Give inputs until one has no result, and return how many had one."""
        results = len(self.flags)
        for given in range(100):
            give(self.world, 1)
            self.world.run_for(0.05)
            if len(self.flags) <= results + given:
                break
        return len(self.flags) - results


def test_steps_wait_for_a_neighbour_whose_digests_lag_and_go_on_without_a_flag():
    fleet = Triangle()
    fleet.world.run_for(1)
    fleet.jam()
    assert fleet.overrun() == 48
    fleet.heal()
    fleet.step(10)
    assert len(fleet.flags) == 59 and not fleet.flagged


def test_a_neighbour_that_withholds_its_digests_is_named():
    fleet = Triangle()
    fleet.world.tracer.neighbors["r0", "r1"].send_digest = lambda *_: None
    fleet.overrun()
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
def test_a_cheat_cannot_bury_a_fork_under_its_own_restart_flag(loses_digests):
    fleet = Triangle()
    fleet.jam()
    fleet.step(20)
    fleet.step(forks=True)
    fleet.hub.note_gap()
    fleet.step(20)
    fleet.heal(loses_digests)
    fleet.step()
    assert fleet.flagged == {"r0", "r1", "r2"}


def test_a_cheat_cannot_fork_faster_than_a_slow_link_compares():
    fleet = Triangle()
    fleet.slow_down(12)
    fleet.step(700, forks=True)
    assert {"r0", "r1"} & fleet.flagged


def test_one_flag_draws_no_others_from_a_slow_link():
    fleet = Triangle()
    fleet.slow_down(6)
    fleet.step(100)
    fleet.hub.note_gap()
    fleet.step(400)
    assert [flags for flags in fleet.flags if flags] == [{"r2"}]


def test_a_new_session_after_a_flag_draws_no_other():
    fleet = Triangle()
    fleet.step(3)
    fleet.hub.note_gap()
    fleet.step(3)
    fleet.heal(loses_digests=True)
    fleet.step()
    assert fleet.flagged == {"r2"}

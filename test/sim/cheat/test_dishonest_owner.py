"""The schedules of a dishonest owner catch each trust rule that is taken away."""

import pytest
from owner_support import owner_fleet, owners_of

from consensus_ros.crypto.certificates import BadCertificate
from consensus_ros.crypto.revocation import RevocationList, RevocationLists
from consensus_ros.fleet import contributors
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.discovery.crl_gossip import CrlGossip
from consensus_ros.protocol.link.signer import Authenticator
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.cheat.owner_moves import DishonestOwner
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.checker import Violation

FLEET = owner_fleet("any", owners=owners_of(acme=2, bolt=2, cargo=2))


def trust_any_authority(patch):
    def admit(self, certificate, robot):
        for trust in self.authorities.values():
            try:
                return self._admit(trust, certificate, robot)
            except BadCertificate:
                continue
        raise BadPacket("authority")

    patch.setattr(Authenticator, "admit", admit)


def obey_any_list(patch):
    def revokes(self, owner, serial):
        return any(serial in one.serials for one in self.by_owner.values())

    patch.setattr(RevocationLists, "revokes", revokes)


def take_any_list_for_newer(patch):
    patch.setattr(RevocationList, "follows", lambda *_: True)
    patch.setattr(RevocationLists, "merge", lambda own, new: type(own)({**own.by_owner, **new}))


def pass_no_list_on(patch):
    patch.setattr(CrlGossip, "compare", lambda *_, **__: None)


def count_every_robot(patch):
    patch.setattr(contributors, "first_of_each_owner", lambda fleet, robots, most: list(robots))


def count_each_robot_as_a_witness(patch):
    patch.setattr(Fleet, "count_witnesses", lambda self, robots, judge: len(set(robots)))


BROKEN = [
    (trust_any_authority, "pose_as_a_rival", "takes an impostor|has never had"),
    (obey_any_list, "revoke_its_rivals", "for revoked"),
    (take_any_list_for_newer, "roll_a_list_back", "gone back|has not spread"),
    (pass_no_list_on, "roll_a_list_back", "has not spread"),
    (count_every_robot, "add_robots", "counted too many robots"),
    (count_each_robot_as_a_witness, "slander_together", "has damped honest"),
]


@pytest.mark.long
@pytest.mark.parametrize(("weaken", "move", "finding"), BROKEN, ids=[x[0].__name__ for x in BROKEN])
def test_a_missing_rule_is_caught(monkeypatch, weaken, move, finding):
    monkeypatch.setattr(DishonestOwner, "moves", property(lambda self: [getattr(self, move)] * 3))
    assert run_cheat(FLEET, plaintext=True).agreed
    weaken(monkeypatch)
    with pytest.raises(Violation, match=finding):
        for seed in range(30):
            run_cheat(FLEET, seed=seed, plaintext=True)


@pytest.mark.parametrize("settings", [{}, {"protocol": "private", "tolerance": 0.1}])
def test_a_sum_among_too_few_owners_is_caught(monkeypatch, settings):
    robots = ["acme_1", "acme_2", "bolt_1", "cargo_1"]
    fleet = owner_fleet(robots, topology="complete", on_link_loss="drop", **settings)
    monkeypatch.setattr(Fleet, "spans_min_owners", lambda *_: True)
    with pytest.raises(Violation, match="too few owners"):
        for seed in range(60):
            run_chaos(fleet, seed=seed, plaintext=True)

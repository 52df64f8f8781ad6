"""`owners` in the fleet file, and what follows from it without any robot running."""

from itertools import combinations
from random import Random

import networkx as nx
import pytest
from owner_support import SIX, THREE, owner_fleet, owners_of, public_key

from consensus_ros.errors import BadInput
from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.fleet.file import load_fleet, text_with_owners
from consensus_ros.fleet.graphs.mask_graph import mask_partners
from consensus_ros.fleet.graphs.owner_exposure import assess_owners
from consensus_ros.fleet.graphs.rings import ring_edges, ring_position, with_roster
from consensus_ros.fleet.inputs import check_inputs
from consensus_ros.fleet.settings import differing_settings, setting_digests

KEY = public_key("acme")


def test_the_defaults_are_those_of_the_interface():
    fleet = owner_fleet("any", owners=owners_of(acme=4))
    assert (fleet.masks, fleet.min_owners, fleet.min_participants) == ("fleet", 3, 3)
    assert [fleet.max_robots(owner) for owner in THREE] == [4, 32, 32] and fleet.capacity == 68
    assert owner_fleet("any", owners=owners_of(["acme", "bolt"])).min_owners == 2
    assert owner_fleet(protocol="private").masks == "links"


def test_the_digest_covers_each_owners_settings_and_not_their_spelling():
    pem = f"-----BEGIN PUBLIC KEY-----\n{KEY[:30]}\n{KEY[30:]}\n-----END PUBLIC KEY-----"
    same = [owners_of(reversed(THREE)), {**owners_of(), "acme": KEY}, {**owners_of(), "acme": pem}]
    fleet = owner_fleet()
    assert {owner_fleet(owners=one).digest for one in same} == {fleet.digest}
    others = {
        "owners": [{**owners_of(), "acme": public_key("other")}, owners_of(bolt=2)],
        "min_owners": [2],
    }
    for key, values in others.items():
        for other in (owner_fleet(**{key: value}) for value in values):
            assert other.digest != fleet.digest
            assert differing_settings(fleet, setting_digests(other)) == [key]
    assert "owners" in differing_settings(fleet, setting_digests(owner_fleet(owners=None)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"owners": ["acme", "bolt"]}, "owners must name from 1 to 32"),
        ({"owners": owners_of([f"o{n}" for n in range(33)])}, "owners must name from 1 to 32"),
        ({"owners": owners_of([*THREE, "acme_x"])}, "'acme_x' has an underscore"),
        ({"owners": owners_of([*THREE, "Acme"])}, "differs from acme only in letter case"),
        ({"owners": owners_of([*THREE, "9lives"])}, "start with a letter"),
        ({"owners": {**owners_of(), "dock": KEY}}, "its authority is that of acme"),
        ({"owners": {**owners_of(), "acme": {"max_robots": 2}}}, "authority is missing"),
        ({"owners": {**owners_of(), "acme": KEY[:-2]}}, "not an Ed25519 public key"),
        ({"owners": {**owners_of(), "acme": {"authority": KEY, "robots": 1}}}, "unknown key"),
        ({"owners": owners_of(acme=0)}, "max_robots is 0"),
        ({"owners": owners_of(bolt=1)}, "bolt has 2 robots, but its max_robots is 1"),
        ({"robots": [*SIX, "dock_1"]}, "Start its name with acme_, bolt_ or cargo_"),
        ({"robots": [*SIX, "Acme_3"]}, "is no owner's"),
        ({"robots": [*SIX, "acme"]}, "is no owner's"),
        ({"robots": SIX[:4]}, "of only 2 owners, but min_owners is 3"),
        ({"min_owners": 4}, "the file has only 3 owners"),
        ({"owners": None, "min_owners": 2}, "min_owners needs owners"),
        ({"masks": "links"}, "owners need `masks: fleet`"),
        ({"on_link_loss": "drop", "cohorts": [SIX[:3], SIX[3:]]}, "fewer owners than min_owners"),
    ],
)
def test_a_bad_setting_gets_one_line(settings, cause):
    with pytest.raises(BadInput, match=cause) as refusal:
        owner_fleet(**settings)
    assert "\n" not in str(refusal.value)


def test_a_private_key_that_is_pasted_by_mistake_is_not_repeated():
    private = "MC4CAQAwBQYDK2VwBCIEIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
    with pytest.raises(BadInput) as refusal:
        owner_fleet(owners={**owners_of(), "acme": private})
    assert private[:16] not in str(refusal.value)


def test_inputs_may_name_only_the_owners_robots():
    with pytest.raises(BadInput, match="'dock_1' is no owner's"):
        check_inputs(owner_fleet("any"), {"acme_1": 1, "dock_1": 2})


def test_a_copy_with_other_keys_keeps_all_else(tmp_path):
    path, keys = tmp_path / "fleet.yaml", {name: public_key(f"new {name}") for name in THREE}
    path.write_text(
        "fleet: depot\nrobots: acme_1; bolt_1; cargo_1\nprotocol: direct\nperiod: 2 s\n"
        "quantities:\n  z: {kind: vote, choices: [no, Süd]}\n  a: {bound: 1e3}\n  m:\n"
        "Owners:\n" + "".join(f"  {name}: {public_key(name)}\n" for name in THREE)
    )
    expected = load_fleet(path).with_authorities(keys)
    path.write_text(text_with_owners(path, expected.owners))
    assert load_fleet(path) == expected


def test_no_owner_exceeds_its_max_robots_and_no_sum_has_too_few_owners():
    fleet = owner_fleet("any", owners=owners_of(acme=2))
    crowd = [f"acme_{place}" for place in range(9, 0, -1)]
    assert choose_contributors(fleet, [*crowd, "bolt_1", "bolt_2"]) == ()
    chosen = choose_contributors(fleet, [*crowd, "cargo_1", "bolt_1"])
    assert chosen == ("acme_1", "acme_2", "bolt_1", "cargo_1")


def test_cohorts_are_dealt_so_that_each_spans_min_owners():
    robots = [f"acme_{place}" for place in range(8)] + SIX[2:]
    fleet = owner_fleet(robots, topology="auto", cohorts=3)
    assert [{name[0] for name in cohort} for cohort in fleet.cohorts] == [set("abc")] * 2


def surrounding(ring, victim, owner, each_way):
    """Names that an owner can find, which lie next to a victim's on a ring."""
    names = sorted(
        [victim, *(f"{owner}_{n}" for n in range(20_000))], key=lambda x: ring_position(ring, x)
    )
    place = names.index(victim)
    return [name for name in names[place - each_way : place + each_way + 1] if name != victim]


def test_no_set_of_owners_splits_the_masks_of_the_others_whatever_their_names():
    owners = [*THREE, "dock"]
    fleet = owner_fleet("any", owners=owners_of(owners))
    names = [*surrounding(2, "bolt_1", "acme", 16), "bolt_1", "dock_1"]
    names += [f"{owner}_{n}" for owner in ("bolt", "cargo") for n in range(2, 12)]
    partners = {name: mask_partners(fleet, names, name) for name in names}
    assert all(name in partners[peer] for name in names for peer in partners[name])
    assert max(map(len, partners.values())) <= 32 + 2 + 3
    for honest in (one for size in (1, 2, 3) for one in combinations(owners, size)):
        rest = [name for name in names if fleet.owner_of(name) in honest]
        assert nx.is_connected(nx.Graph(partners).subgraph(rest))


@pytest.mark.parametrize("seed", range(5))
def test_no_owner_stands_between_the_others_on_the_rings(seed):
    fleet, rng = owner_fleet("any"), Random(seed)
    names = [f"{rng.choice(['acme'] * 8 + list(THREE))}_{place}" for place in range(60)]
    graph = nx.Graph(ring_edges(fleet, names))
    for owner in THREE:
        assert nx.is_connected(graph.subgraph(x for x in names if fleet.owner_of(x) != owner))


def test_a_made_up_roster_can_agree():
    names = [f"o{place}" for place in range(12)]
    for fleet in (
        owner_fleet("any", owners=owners_of(names), min_owners=12),
        owner_fleet("any", owners=owners_of(acme=1, bolt=1), min_participants=20),
    ):
        assert choose_contributors(fleet, with_roster(fleet, surplus=1).robots)


RING = ["acme_1", "bolt_1", "acme_2", "cargo_1", "bolt_2", "cargo_2"]


@pytest.mark.parametrize(
    ("settings", "alone", "with_bolt"),
    [
        ({}, 4, 2),
        ({"topology": "auto"}, 1, 1),
        ({"robots": "any"}, 1, 1),
        ({"topology": "auto", "cohorts": 3}, 2, 1),
        ({"topology": "auto", "min_participants": 6}, 4, 2),
        ({"robots": [*SIX[:3], "cargo_1"], "topology": "auto"}, 2, 1),
        ({"robots": "any", "owners": owners_of(acme=1, bolt=1, cargo=1)}, 2, 1),
        (
            {"robots": "any", "owners": owners_of(acme=2, bolt=2, cargo=2), "min_participants": 6},
            2,
            2,
        ),
        ({"robots": RING, "protocol": "private", "topology": "ring"}, 1, 1),
        ({"protocol": "private", "topology": "ring"}, 4, 2),
        ({"protocol": "private", "on_link_loss": "drop"}, 1, 1),
        ({"protocol": "paper"}, 1, 1),
    ],
)
def test_the_smallest_group_whose_sum_an_owner_can_learn(settings, alone, with_bolt):
    found = assess_owners(owner_fleet(**settings))["acme"]
    assert (len(found.alone.robots), len(found.with_others["bolt"].robots)) == (alone, with_bolt)

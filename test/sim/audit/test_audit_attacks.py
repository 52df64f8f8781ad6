"""Each attack succeeds where it should, and none does under the defaults."""

import functools
import json
import math
from random import Random

import pytest
from click.testing import CliRunner

from consensus_ros.cli.audit import command
from consensus_ros.crypto.paillier import generate_key, load_public_key
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.exchange import arithmetic, averaging, stopping
from consensus_ros.protocol.exchange.fixed_point import FixedPoint
from consensus_ros.protocol.membership import epochs
from consensus_ros.sim.audit.report import audit

pytestmark = pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")

RING = {"topology": "ring"}


def run(coalition=("a",), victim="b", *, robots="abcde", scenario="still", samples=128, **keys):
    fleet = make_fleet(fleet="f", robots=list(robots), bound=1000, **keys)
    return audit(fleet, coalition, victim, scenario=scenario, samples=samples)


def winners(findings):
    return {name for name, finding in findings.attacks.items() if finding.beats_floor}


@functools.cache
def ring_of_six():
    return run(robots="abcdef", samples=512, **RING)


@pytest.mark.long
def test_the_floor_is_the_error_of_guessing_the_mean_of_the_others():
    expected = 1000 * math.sqrt((1 - 1 / 5) / 12)
    for findings in (ring_of_six().configured, ring_of_six().published):
        assert findings.floor == pytest.approx(expected, abs=3 * findings.sampling_error)
        assert 4 < findings.sampling_error < 8


@pytest.mark.long
def test_the_published_exchange_falls_to_one_neighbour():
    published = ring_of_six().published
    assert winners(published) == {"overflow_bits", "divisors", "statistical", "exact_states"}
    assert published.attacks["overflow_bits"].recovered == 1
    assert published.attacks["divisors"].recovered > 0.05
    assert published.attacks["statistical"].error < published.floor / 2


@pytest.mark.long
def test_a_gcd_needs_several_components_or_several_neighbours():
    assert ring_of_six().published.attacks["gcd"].guessed == 0
    assert run(dimension=3, **RING).published.attacks["gcd"].recovered > 0.7
    assert run("ac", robots="abcd").published.attacks["gcd"].recovered > 0.95


def test_the_sum_of_flows_gives_a_surrounded_robot_away_despite_masks():
    found = run("ac", **RING)
    assert found.configured.attacks["sum_of_flows"].error < 1e-5
    assert found.published.attacks["sum_of_flows"].recovered == 1
    assert not found.promised


@pytest.mark.long
def test_a_cut_robot_learns_a_partial_sum_and_no_more():
    bow_tie = [list(pair) for pair in ("ab", "ac", "bc", "ad", "ae", "de")]
    found = run((), None, edges=bow_tie, samples=384)
    assert (found.coalition, found.victim) == (("a",), "b")
    assert winners(found.configured) == {"sum_of_flows"}
    error = found.configured.attacks["sum_of_flows"].error
    assert error == pytest.approx(1000 * math.sqrt(1 / 24), rel=0.1)


@pytest.mark.long
def test_nothing_beats_the_floor_on_a_ring():
    found = ring_of_six()
    assert found.promised
    assert winners(found.configured) == set()
    for name in ("sum_of_flows", "statistical"):
        assert found.configured.attacks[name].guessed == 1
        assert found.configured.attacks[name].error == pytest.approx(
            found.configured.floor, rel=0.03
        )


@pytest.mark.parametrize(
    ("scenario", "coalition", "keys"),
    [
        ("still", "acd", {"dimension": 2}),
        ("moving", "a", {}),
        ("churn", "a", {}),
        ("churn", "a", {"on_link_loss": "drop"}),
    ],
)
@pytest.mark.long
def test_nothing_beats_the_floor_under_the_defaults(scenario, coalition, keys):
    found = run(coalition, scenario=scenario, **keys)
    assert found.promised
    assert winners(found.configured) == set()
    # Two masked states can lie close by chance. A mask that served twice would show in all samples.
    assert found.configured.attacks["exact_states"].guessed < 0.02


@pytest.mark.long
def test_the_paper_protocol_resists_arithmetic_but_not_statistics():
    found = run(protocol="paper", robots="abcd", dimension=2, samples=256)
    assert winners(found.configured) == {"statistical", "exact_states"}
    assert not found.promised


@pytest.mark.long
@pytest.mark.parametrize(("scenario", "error"), [("still", 5), ("moving", 40)])
def test_continuous_mode_shows_a_neighbour_where_a_robot_is(scenario, error):
    found = run(mode="continuous", robots="abc", scenario=scenario)
    assert winners(found.configured) == {"statistical", "exact_states"}
    assert found.configured.attacks["statistical"].error < error


def test_a_cheating_neighbour_can_have_the_exact_state_that_the_audit_grants():
    scale, rng = FixedPoint(make_fleet(fleet="f", robots=list("abc"), bound=1000)), Random(0)
    key = generate_key("fast", 2048, rng)
    state, enormous = rng.randrange(scale.mask_limit), 1 << 500
    reply = arithmetic.make_reply(
        scale,
        load_public_key("fast", 2048, key.public_bytes, rng),
        key.encrypt(enormous).to_bytes(key.ciphertext_bytes, "big"),
        (state,),
        arithmetic.draw_weights(scale, 1, rng),
        arithmetic.draw_noise(scale, 1, rng),
    )
    weight, rest = divmod(key.decrypt(int.from_bytes(reply, "big"), 800), enormous)
    assert (2 * rest + weight) // (2 * weight) == state


@pytest.fixture
def no_noise(monkeypatch):
    monkeypatch.setattr(arithmetic, "draw_noise", lambda scale, dimension, rng: [0] * dimension)


def test_it_catches_an_engine_with_exact_products_of_short_weights(monkeypatch, no_noise):
    original = FixedPoint.__init__

    def short_weights(scale, fleet):
        original(scale, fleet)
        scale.weight_bits, scale.least_weight, scale.most_weight = 16, 3 << 14, 1 << 16
        scale.noise_limit = 0

    monkeypatch.setattr(FixedPoint, "__init__", short_weights)
    assert run(protocol="paper", robots="abc").configured.attacks["divisors"].recovered > 0.3


def test_it_catches_an_engine_that_shares_a_weight(monkeypatch, no_noise):
    original = arithmetic.draw_weights
    monkeypatch.setattr(arithmetic, "draw_weights", lambda s, n, rng: original(s, 1, rng) * n)
    assert (
        run(protocol="paper", robots="abc", dimension=4).configured.attacks["gcd"].recovered > 0.7
    )


@pytest.mark.long
def test_it_catches_an_engine_that_reuses_masks(monkeypatch):
    original = averaging.draw_mask
    monkeypatch.setattr(averaging, "draw_mask", lambda key, _, *sizes: original(key, 0, *sizes))
    found = run(scenario="moving", samples=384, **RING)
    assert winners(found.configured) == {"exact_states"}
    assert found.promised


@pytest.mark.long
def test_it_catches_an_engine_that_starts_before_all_its_links(monkeypatch):
    original = epochs.Membership.__init__

    def hasty(self, fleet, links):
        original(self, fleet, links)
        self.needed = 1

    monkeypatch.setattr(epochs.Membership, "__init__", hasty)
    monkeypatch.setattr(stopping.Stopping, "reach", 2)
    found = run(scenario="churn", robots="abcd", **RING)
    assert found.configured.attacks["exact_states"].recovered == 1
    assert "sum_of_flows" in winners(found.configured)
    assert found.promised


@pytest.mark.parametrize(
    ("coalition", "victim", "cause"),
    [("z", None, "not a robot"), ("a", "c", "not a neighbour"), ("abcde", None, "every robot")],
)
def test_impossible_roles_are_refused(coalition, victim, cause):
    with pytest.raises(BadInput, match=cause):
        run(coalition, victim, **RING)


@pytest.fixture
def invoke(tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_text("fleet: f\nrobots: [a, b, c, d]\ntopology: ring\nbound: 1000\n")
    return lambda *words: CliRunner().invoke(command, [str(path), "--samples", "128", *words])


@pytest.mark.long
def test_the_command_prints_json_that_a_seed_replays(invoke):
    first, second = (invoke("--json", "--coalition", "a,c", "--seed", "-3") for _ in range(2))
    assert (first.exit_code, first.output) == (0, second.output)
    found = json.loads(first.output)
    assert (found["coalition"], found["victim"], found["beats_floor"]) == (["a", "c"], "b", True)
    assert found["configured"]["attacks"]["sum_of_flows"]["recovered"] == 1


def test_the_command_fails_when_masks_do(invoke, monkeypatch):
    sound = invoke()
    assert sound.exit_code == 0
    assert "No attack on this fleet beats the floor" in sound.output
    assert sound.output.startswith("No leak found: a learnt no more about the input of b")
    monkeypatch.setattr(averaging, "draw_mask", lambda key, epoch, count, limit: [0] * count)
    broken = invoke()
    assert broken.exit_code == 1
    assert "The masks should prevent that" in broken.output
    assert broken.output.startswith("Leak: a can recover the input of b")

"""Ruan, Ahmad and Wang, "Secure and Privacy-Preserving Average Consensus", claim by claim."""

from collections import defaultdict
from fractions import Fraction
from random import Random
from statistics import fmean, median

import pytest
from sim_support import PAPER_VALUES, expect_agreement, fleet_of, inputs_of, world_of

from consensus_ros.crypto.paillier import generate_key, load_public_key
from consensus_ros.protocol.exchange import aggregator, arithmetic
from consensus_ros.protocol.exchange.fixed_point import FixedPoint
from consensus_ros.protocol.exchange.messages import Request
from consensus_ros.protocol.exchange.step_size import STEP_BITS, StepSize, safe_step
from consensus_ros.sim.checker import Checker, Violation
from consensus_ros.sim.run import simulate


@pytest.fixture(scope="module", params=["standard", "fast"])
def keys(request):
    """Two robots' private keys, each with the public half as its neighbour holds it."""
    rng = Random(1)
    private = [generate_key(request.param, 2048, rng) for _ in range(2)]
    return [(key, load_public_key(request.param, 2048, key.public_bytes, rng)) for key in private]


def test_equation_6_a_product_of_ciphertexts_is_a_sum(keys):
    private, public = keys[0]
    product = public.combine([private.encrypt(290), private.encrypt(-746)], [1, 1], 0)
    assert private.decrypt(product, 64) == 290 - 746


def test_equation_7_a_power_of_a_ciphertext_is_a_multiple(keys):
    private, public = keys[0]
    assert private.decrypt(public.combine([private.encrypt(-290)], [12345], 0), 64) == -290 * 12345


def test_equations_11_to_14_the_two_directions_give_equal_and_opposite_flows(keys):
    scale, rng = FixedPoint(fleet_of(dimension=11)), Random(2)
    states = [scale.to_fixed(rng.uniform(-1000, 1000) for _ in range(11)) for _ in range(2)]
    weights = [arithmetic.draw_weights(scale, 11, rng) for _ in range(2)]
    flows = []
    for i, j in ((0, 1), (1, 0)):
        private, public = keys[i]
        request = arithmetic.make_request(scale, private, states[i])
        noise = arithmetic.draw_noise(scale, 11, rng)
        reply = arithmetic.make_reply(scale, public, request, states[j], weights[j], noise)
        readings = arithmetic.read_reply(scale, private, reply, 11)
        flows.append(arithmetic.weigh(scale, readings, weights[i]))
    assert flows[0] == [-flow for flow in flows[1]]
    for flow, a_i, a_j, x_i, x_j in zip(flows[0], *weights, *states, strict=True):
        assert flow == round(Fraction(a_i * a_j * (x_j - x_i), 4**scale.weight_bits))


def test_theorem_1_continuous_time_meets_at_the_average():
    fleet = fleet_of(mode="continuous", tolerance=1e-3)
    outcome = simulate(fleet, inputs_of(fleet), plaintext=True)
    assert outcome.agreed
    for report in outcome.reports.values():
        assert report.result.value[0] == pytest.approx(fmean(PAPER_VALUES), abs=2e-3)


@pytest.mark.parametrize("topology", ["ring", "complete", "line", "star"])
def test_theorem_2_a_step_below_one_over_the_degree_converges(topology):
    fleet = fleet_of(topology=topology, protocol="paper", min_neighbors=1, tolerance=1e-3)
    assert 0.98 < safe_step(fleet).gain / 2**STEP_BITS * fleet.max_degree < 1
    expect_agreement(world_of(fleet))


def test_theorem_2_needs_its_limit_on_the_step(monkeypatch):
    monkeypatch.setattr(aggregator, "fast_step", lambda fleet: StepSize(0, 4 << STEP_BITS))
    with pytest.raises(Violation, match="without bound"):
        world_of(fleet_of(topology="complete", protocol="paper")).run_for(5)


@pytest.mark.long
def test_remark_1_a_graph_that_is_connected_only_over_time_converges():
    fleet = fleet_of(4, link_timeout=0.2)
    world = world_of(fleet)
    assert world.run_until(
        lambda: all(agent.aggregator.epoch for agent in world.agents.values()), 1, step_s=0.001
    )
    for turn in range(400):
        for edge in fleet.edges:
            world.cut(*edge)
        world.mend(*fleet.edges[turn % 4])
        world.run_for(0.4)
        assert not any(report.agreed for report in world.reports().values())
    mean = fmean(PAPER_VALUES[:4])
    assert all(abs(agent.estimate.state[0] - mean) < 1e-6 for agent in world.agents.values())


@pytest.mark.parametrize(("bound", "tolerance"), [(1e3, 1e-6), (1e-8, 1e-15), (1e12, 1e-2)])
def test_section_6_1_quantisation_moves_the_average_by_at_most_one_unit(bound, tolerance):
    scale, rng = FixedPoint(fleet_of(bound=bound, tolerance=tolerance)), Random(3)
    values = [rng.uniform(-bound, bound) for _ in range(6)]
    unit = Fraction(scale.to_float([1])[0])
    error = abs(sum(scale.to_fixed(values)) * unit - sum(map(Fraction, values))) / 6
    assert error <= unit < tolerance / 2**16


def test_theorem_4_a_leaf_gives_its_input_to_its_only_neighbour():
    flows = defaultdict(int)

    class Hub(Checker):
        def completed(self, epoch, channel, exchange):
            super().completed(epoch, channel, exchange)
            if channel.link.peer == "r1" and exchange.flow:
                flows[epoch.number] += exchange.flow[0]

    fleet = fleet_of(4, topology="star", protocol="paper", min_neighbors=1)
    world = world_of(fleet, tracer=Hub(fleet))
    expect_agreement(world)
    result = world.reports()["r0"].result
    (received,) = FixedPoint(fleet).to_float([flows[result.epoch]])
    assert result.value[0] + received == pytest.approx(746, abs=1e-5)


def test_section_5_2_a_changed_ciphertext_is_refused():
    class Tap(Checker):
        request = None

        def sent(self, packet):
            if isinstance(packet, Request) and packet.envelope[2:4] == ("r0", "r1"):
                self.request = packet

    fleet = fleet_of(3, tolerance=1)
    tap = Tap(fleet)
    world = world_of(fleet, tracer=tap, plaintext=False)
    assert world.run_until(lambda: tap.request and tap.request.pin.round == 2, 5, step_s=0.0005)
    changed = tap.request.ciphertexts[:-1] + bytes([tap.request.ciphertexts[-1] ^ 1])
    world.deliver(tap.request._replace(ciphertexts=changed), "r0", "r1")
    assert world.agents["r1"].links["r0"].counters.refused["signature"] == 1
    expect_agreement(world)


@pytest.mark.long
def test_section_6_3_six_robots_come_close_in_about_13_rounds():
    fleet = fleet_of(topology="complete", protocol="paper", tolerance=0.1)
    close = 0.01 * (max(PAPER_VALUES) - min(PAPER_VALUES))
    rounds = []
    for seed in range(15):
        traces = simulate(fleet, inputs_of(fleet), seed=seed, plaintext=True, trace=True).traces
        for step in zip(*traces.values(), strict=False):
            if all(abs(each.state[0] - fmean(PAPER_VALUES)) < close for each in step):
                rounds.append(step[0].round)
                break
    assert len(rounds) == 15
    assert 11 <= median(rounds) <= 15

import json
from pathlib import Path
from random import Random

import pytest
from release_support import private_copy

from consensus_ros.crypto.identity import BadSignature
from consensus_ros.crypto.keystore import load_identity, write_keys
from consensus_ros.fleet.file import load_fleet, make_fleet
from consensus_ros.fleet.graphs.topologies import regular
from consensus_ros.fleet.inputs import load_input, load_inputs
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.messages import Envelope, Hello, signed_bytes
from consensus_ros.protocol.exchange.messages import Pin, Request, Response

V1 = Path(__file__).parents[1] / "fixtures" / "v1"
FLEET = load_fleet(V1 / "fleet.yaml")


def read_json(name):
    return json.loads((V1 / f"{name}.json").read_text())


def build(kind, fields):
    def convert(name, value):
        wanted = kind.__annotations__[name]
        if wanted in (Envelope, Pin):
            return build(wanted, value)
        return bytes.fromhex(value) if wanted is bytes else value

    return kind(**{name: convert(name, value) for name, value in fields.items()})


@pytest.fixture
def private(tmp_path):
    return private_copy(V1, tmp_path / "v1")


def identity(private, robot):
    return load_identity(private / "keys" / robot, FLEET.name, robot)


def test_digests_and_regular_graphs_are_unchanged():
    golden = read_json("golden")
    assert FLEET.digest.hex() == golden["digest"]
    largest = make_fleet(fleet="f", robots=[f"r{place}" for place in range(1000)])
    assert largest.digest.hex() == golden["default_fleet_of_1000_digest"]
    for graph in golden["regular"]:
        links = regular(graph["robots"], graph["degree"])
        assert " ".join(f"{one}-{other}" for one, other in links) == graph["links"]


def test_inputs_load(private):
    inputs = {"a": (1.5, -2), "b": (290, 0.25), "c": (8.5, 10)}
    assert load_inputs(V1 / "inputs.csv", FLEET) == inputs
    assert load_input(private / "a.input", FLEET) == inputs["a"]


def test_the_authority_still_certifies_a_new_robot(private):
    write_keys(FLEET.name, (*FLEET.robots, "d"), private / "keys")
    newcomer = identity(private, "d")
    verifier = identity(private, "a").trust.admit(newcomer.certificate, "d", frozenset())
    verifier.verify(newcomer.sign(b"text"), b"text")


@pytest.mark.parametrize("kind", [Hello, Request, Response])
def test_messages_verify_and_are_signed_as_before(private, kind):
    packet, sender = build(kind, read_json(kind.__name__.lower())), identity(private, "b")
    verifier = identity(private, "a").trust.admit(sender.certificate, "b", frozenset())
    verifier.verify(packet.signature, signed_bytes(packet))
    assert sender.sign(signed_bytes(packet)) == packet.signature
    later = packet._replace(envelope=packet.envelope._replace(epoch=99))
    with pytest.raises(BadSignature):
        verifier.verify(packet.signature, signed_bytes(later))


def test_an_agent_answers_the_hello(private):
    hello = build(Hello, read_json("hello"))
    agent = Agent(FLEET, identity(private, "a"), Random(1))
    agent.receive(hello, 1.0, "b")
    assert hello.nonce in [packet.answer for packet in agent.poll(1.0).packets]
    assert not any(report.refused for report in agent.link_reports(1.0))

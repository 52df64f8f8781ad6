"""docs/states.md draws every state machine of the engine, and each as the code has it."""

import re
from pathlib import Path

import pytest
from sim_support import fleet_of, world_of

from consensus_ros.protocol.base.state_machine import Transition
from consensus_ros.protocol.discovery.damping import _Record

PAGE = (Path(__file__).parents[2] / "docs" / "states.md").read_text()
DIAGRAMS = dict(re.findall(r"%% (\w+)\n(.*?)```", PAGE, re.DOTALL))
MACHINES = {machine.__name__: machine for machine in Transition.__subclasses__()}


def test_each_machine_has_a_diagram():
    assert DIAGRAMS.keys() == MACHINES.keys()


@pytest.mark.parametrize("name", MACHINES)
def test_a_diagram_has_the_transitions_of_its_table_and_every_state(name):
    machine = MACHINES[name]
    drawn = set(re.findall(r"(\w+) --> (\w+): (.+)", DIAGRAMS[name]))
    states = type(next(iter(machine)).target)
    coded = {
        (state.name, event.apply(state).name, label.lower().replace("_", " "))
        for label, event in machine.__members__.items()
        for state in states
        if event.apply(state) is not state
    }
    assert drawn == coded
    assert {target for _, target, _ in drawn} == set(states.__members__)


def test_each_diagram_starts_where_a_new_agent_does():
    world = world_of(fleet_of(3, protocol="direct", wait_for="all"), off=["r0", "r1", "r2"])
    world.spent.add("r0")
    agent = world.start("r0")
    link, own = agent.links["r1"], agent.aggregator.sum
    owners = link.handshake, link, link.path_probe, agent.membership, own.progress, own.inputs
    owners += agent.aggregator.contributors.rejoin, _Record()
    assert re.findall(r"\[\*\] --> (\w+)", PAGE) == [one.state.name for one in owners]

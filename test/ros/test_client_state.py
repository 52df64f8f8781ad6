"""How a program's clients mark their inputs, and when a step's result is complete."""

import pytest

pytest.importorskip("consensus_ros.msg")

from std_msgs.msg import Header

from consensus_ros.msg import Agreement, Members
from consensus_ros.ros.client_state.node_state import DISCOVERY_S, NodeState
from consensus_ros.ros.client_state.numbering import InputNumbering
from consensus_ros.runtime.input_marks import STEPS, STEPS_WITH_MEMBERS


class Program:
    def open(self, quantity, robot="a"):
        return InputNumbering(self, f"/{robot}/consensus/{quantity}")


def names(*clients):
    return {client.mark_next(False).client for client in clients}


def test_clients_that_are_opened_together_share_a_name_and_a_retry_skips_no_number():
    program = Program()
    x = program.open("x")
    first = x.mark_next(False)
    y = program.open("y")
    assert y.mark_next(False) == first
    assert x.mark_next(True) == y.mark_next(False)._replace(follows_a_gap=True)


def test_clients_of_another_robot_or_program_and_those_that_replace_others_share_none():
    program = Program()
    clients = [program.open("x"), program.open("y", "b"), Program().open("y"), program.open("x")]
    assert len(names(*clients)) == 4


@pytest.mark.parametrize(
    "go_on",
    [lambda x: x.note_step(3), InputNumbering.note_refusal, lambda x: x.mark_next(False)],
    ids=["result", "refusal", "second input"],
)
def test_a_client_that_comes_after_the_first_step_has_a_name_of_its_own(go_on):
    program = Program()
    x = program.open("x")
    x.mark_next(False)
    go_on(x)
    assert len(names(x, program.open("y"))) == 2


def test_a_new_client_names_the_last_step_of_the_one_before():
    program = Program()
    program.open("x").note_step(7)
    assert program.open("x").mark_next(False).after == 7
    assert Program().open("x").mark_next(False).after == 0


@pytest.mark.parametrize("is_remapped", [False, True])
def test_a_step_waits_for_its_members_through_a_heartbeat_but_not_for_ever(is_remapped):
    state, step = NodeState(), Agreement(epoch=4, agreed=True)
    step.header.frame_id = STEPS_WITH_MEMBERS
    for now in (0, 0.01):
        state.take_agreement(step, True, now)
    assert state.step is None
    if is_remapped:
        state.take_agreement(step, True, DISCOVERY_S)
    else:
        state.take_members(Members(epoch=4))
    assert state.step is step
    assert not state.has_lost_members


def test_a_step_whose_members_died_with_the_node_says_so_and_the_next_does_not():
    state, step = NodeState(), Agreement(epoch=4, agreed=True)
    step.header.frame_id = STEPS_WITH_MEMBERS
    state.take_members(Members(epoch=1))
    for now in (0, DISCOVERY_S):
        state.take_agreement(step, True, now)
    assert state.step is step and state.has_lost_members
    state.take_agreement(Agreement(header=Header(frame_id=STEPS), epoch=5), True, DISCOVERY_S)
    assert not state.has_lost_members

"""A client's call and a node's server, joined without ROS."""

import numpy as np
import pytest
from direct_support import direct_fleet

from consensus_ros.errors import BadInput
from consensus_ros.protocol.base.steps import Program, StepOutcome, Verdict
from consensus_ros.quantities.kind import Answer
from consensus_ros.runtime.numbered.arrays import flatten
from consensus_ros.runtime.numbered.call import StepCall
from consensus_ros.runtime.numbered.messages import LEASE_S, StepInput
from consensus_ros.runtime.numbered.server import StepServer

TWO = {"x": {}, "y": {}}


class Node:
    """Stands where the agent would, and keeps its latest `request` and `program`."""

    def __init__(self, boot=b"1", **settings):
        self.boot, self.request, self.program, self.outputs = boot, None, Program.UNKNOWN, []
        fleet = direct_fleet(3, wait_for="all", **settings)
        self.server = StepServer(fleet, self, lambda part, one: self.outputs.append(one))

    def request_step(self, request, program, now):
        self.request, self.program = request, program

    def take(self, message, part="", now=0):
        if calls := self.server.take(part, message, now):
            self.server.submit(calls, self.server.encode(calls), now)

    def talk(self, call, part="", lose=()):
        """Returns how many messages the call has sent, without those that its timer would."""
        self.take(call.message, part)
        count = 1
        while self.outputs:
            if call.take(self.outputs.pop(0)):
                count += 1
                if count not in lose:
                    self.take(call.message, part)
        return count

    def end(self, **answers):
        answers = {name.strip("_"): Answer(value) for name, value in answers.items()}
        outcome = StepOutcome(self.request, Verdict.DONE, self.request.number + 1, answers, 3)
        self.server.conclude([outcome])


def call_of(values, client="c", request=1, **fields):
    return StepCall(StepInput(client, request, **fields), np.array(values, float))


def test_a_long_input_and_its_result_survive_lost_and_repeated_slices():
    node, values = Node(dimension=200_000), np.linspace(0, 1000, 200_000)
    call = call_of(values)
    assert node.talk(call, lose=[3]) == 3 and node.request is None
    node.take(call.message)
    assert node.talk(call) == 5
    node.end(_=values[::-1])
    node.talk(call, lose=[2])
    assert call.outcome is None
    node.talk(call)
    assert call.outcome.status == Verdict.DONE and np.array_equal(call.result, values[::-1])


@pytest.mark.parametrize(("settings", "resends"), [({}, True), ({"step_timeout": 1}, False)])
def test_a_new_node_gets_the_input_again_only_if_the_contributors_cannot_change(settings, resends):
    old, new, call = Node(**settings), Node(b"2", **settings), call_of([5])
    old.talk(call)
    old.talk(call)
    new.talk(call)
    assert old.request.fixed and bool(new.request.fixed) == resends


@pytest.mark.parametrize("closes", [True, False])
def test_an_input_lapses_with_its_client_and_comes_back_with_it(closes):
    node, call = Node(), call_of([5])
    node.talk(call)
    node.server.expire(LEASE_S)
    assert node.request and node.program is Program.LIVE
    node.take(StepInput("c", closing=True)) if closes else node.server.expire(LEASE_S + 1)
    assert (node.request, node.program) == (None, Program.GONE)
    node.talk(call)
    assert node.request and not call.outcome


def test_a_later_program_replaces_an_earlier_one_and_an_old_request_is_ignored():
    node, first = Node(), call_of([5], request=2)
    node.talk(first)
    node.take(call_of([6], request=1, number=9).message)
    assert node.request.number == 0
    node.take(call_of([7], "d", number=3).message)
    node.talk(first)
    assert node.request.number == 3 and "Another program" in first.outcome.reason


def test_quantities_are_taken_together_and_one_that_is_behind_is_sent_on():
    node, x, y = Node(quantities=TWO), call_of([1], number=4), call_of([2], "d", number=4)
    node.talk(x, "x")
    assert node.request is None
    node.talk(y, "y")
    node.end(x=(10,), y=(20,))
    node.outputs.clear()
    node.talk(y, "y")
    assert y.result == [20]
    node.take(call_of([1], request=2, number=5).message, "x")
    node.talk(restarted := call_of([2], "e"), "y")
    assert (restarted.outcome.status, restarted.outcome.next_number) == (Verdict.MISSED, 5)
    assert restarted.result == [20]


def test_quantities_are_refused_together():
    node, x = Node(quantities=TWO), call_of([1])
    node.talk(x, "x")
    node.take(call_of([1e9], "d").message, "y")
    node.outputs.clear()
    node.talk(x, "x")
    assert node.request is None and "for y is past its bound" in x.outcome.reason


@pytest.mark.parametrize(
    ("values", "numbers", "shape"),
    [
        (2, [2], ()),
        (np.float32(2), [2], ()),
        ((one for one in (1, 2)), [1, 2], (2,)),
        ([[1, 2], [3, 4]], [1, 2, 3, 4], (2, 2)),
        (np.arange(4).reshape(2, 2).T, [0, 2, 1, 3], (2, 2)),
        ((np.ones((1, 2), np.longdouble), 7), [1, 1, 7], (3,)),
    ],
)
def test_any_array_becomes_a_vector(values, numbers, shape):
    flat, found = flatten(values)
    assert (flat.tolist(), found) == (numbers, shape)


@pytest.mark.parametrize("values", ["12", [None], np.array([1j]), np.ma.masked_all(2), 10**400])
def test_anything_else_is_refused(values):
    with pytest.raises(BadInput):
        flatten(values)


def test_a_quantity_that_is_given_anew_has_the_others_sent_again():
    node, y = Node(quantities=TWO), call_of([2], "d")
    node.take(call_of([1]).message, "x")
    node.talk(y, "y")
    node.talk(y, "y")
    first = node.request
    node.take(call_of([90], request=2).message, "x")
    node.talk(y, "y")
    assert node.request.fixed not in (None, first.fixed) and node.request.client == first.client


def test_an_old_outcome_does_not_answer_a_new_run():
    node = Node(quantities=TWO)
    for part in TWO:
        node.take(call_of([1], part).message, part)
    answers = dict.fromkeys(TWO, Answer((7,)))
    node.server.conclude([StepOutcome(node.request, Verdict.MISSED, 5, answers, 3)])
    node.outputs.clear()
    node.talk(again := call_of([1], "e"), "x")
    assert again.outcome is None

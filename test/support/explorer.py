"""Every run of three real agents under `direct`, up to a bound.

    explorer.py MOVES FAULTS [wait drop steps line line_drop line_steps]

The fleet has agreed, and one robot gets a new input; under `wait_for: all`, all do. A *move* then
delivers any piece in flight, restarts any robot (once), or is a *fault*: any piece is lost or
duplicated, or timers run out first. Hellos arrive at once. After every sequence of MOVES moves with
at most FAULTS faults, or a shorter one that leaves nothing in flight, the network turns good and
the fleet must agree. The checker watches throughout.

A robot's state follows from what it has been given, so each is computed once and shared.
"""

import sys
from collections import Counter
from random import Random
from typing import NamedTuple

from sim_support import fleet_of

from consensus_ros.crypto.identity import Authority
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator_factory import make_aggregator
from consensus_ros.protocol.base.messages import Piece, ends
from consensus_ros.sim.checker import require
from consensus_ros.sim.direct.checker import SumChecker
from consensus_ros.sim.plaintext import PlainSigner

_LINE = {"masks": "fleet", "edges": [["r0", "r1"], ["r1", "r2"]]}
FLEETS = {
    "wait": {},
    "drop": {"on_link_loss": "drop"},
    "steps": {"wait_for": "all"},
    "line": _LINE,
    "line_drop": {**_LINE, "on_link_loss": "drop", "rejoin_timeout": 1},
    "line_steps": {**_LINE, "wait_for": "all"},
}
_TICK_S = 0.025  # An acknowledgement is due after one, and a probe after two.
_MOST_TICKS = 400


def _values(robot, tag):
    return (float(100 * tag + int(robot[1:])),)


class _Notes:
    """Takes down the calls that are meant for the checker."""

    def __init__(self):
        self.calls = []

    def __getattr__(self, name):
        return lambda *arguments: self.calls.append((name, arguments))


class _Life:
    """One process after some events. The agent moves on to the first life that follows."""

    def __init__(self, make, before=None, event=None):
        self._make, self._before, self._event = make, before, event
        self._after = {}
        self._agent, self._notes = before._take_agent() if before else make()
        self.sent, self.results = self._apply(self._agent, self._notes)
        self.calls, self._notes.calls = self._notes.calls, []
        report = self._agent.report(event[0] if event else 0)
        self.has_result = report.result is not None
        self.agreed = report.result if report.agreed else None

    def then(self, *event):
        if event not in self._after:
            self._after[event] = _Life(self._make, self, event)
        return self._after[event]

    def _take_agent(self):
        if self._agent:
            taken, self._agent = (self._agent, self._notes), None
            return taken
        agent, notes = self._before._take_agent() if self._before else self._make()
        self._apply(agent, notes)
        notes.calls = []
        return agent, notes

    def _apply(self, agent, notes):
        if self._event is None:
            notes.polled(agent, 0)
            return [], []
        now, given = self._event
        if isinstance(given, int):
            notes.given(agent.robot, _values(agent.robot, given), given)
            agent.set_input(_values(agent.robot, given), now, given)
        elif given:
            agent.receive(given, now, ends(given)[0])
        actions = agent.poll(now)
        sent, results = actions.packets, actions.results
        for message in sent:
            notes.sent(message)
        for result in results:
            notes.published(agent, result)
        return sent, results


class _State(NamedTuple):
    lives: tuple
    tags: tuple  # Of each robot's latest input; negative once a step has used it up.
    flight: tuple = ()
    now: float = 0.0
    faults: int = 0  # That may still come.
    may_restart: bool = True
    story: tuple = ()  # The last life that was entered, and the story before it.

    @property
    def key(self):
        return self.lives, self.tags, frozenset(Counter(self.flight).items()), *self[3:6]


class Explorer:
    def __init__(self, policy):
        self.fleet = fleet_of(3, protocol="direct", period=0, **FLEETS[policy])
        self._steps = self.fleet.wait_for == "all"
        rng = Random(0)
        authority = Authority.generate(self.fleet.name, rng)
        self._identities = [authority.issue(robot, rng) for robot in self.fleet.robots]
        self._reborn = [self._birth(place, 1) for place in range(3)]
        self._finished = set()
        self.counts = Counter()

    def explore(self, moves, faults):
        """Raise `Violation`, or return how many states were visited and runs checked."""
        start = _State(tuple(self._birth(place, 0) for place in range(3)), (0, 0, 0))
        for life in start.lives:
            start = start._replace(story=(life, start.story))
        for place in range(3):
            start = self._give(start, place)
        start = self._finish(start)
        for _ in range(4):  # For the digests and their acknowledgements.
            start = self._tick(start)
            while start.flight:
                start = self._deliver(start, 0)
        start = start._replace(faults=faults)
        pending = [self._give(start, place) for place in range(3)]
        if self._steps:
            pending = [self._give(self._give(pending[0], 1), 2)]
        seen = set()
        for left in range(moves, -1, -1):
            fresh = {state.key: state for state in pending if state.key not in seen}
            seen.update(fresh)
            pending = [after for state in fresh.values() if left for after in self._moves(state)]
            for state in fresh.values():
                if not (left and state.flight):
                    self._finish(state._replace(faults=0, may_restart=False))
        self.counts["states"] = len(seen)
        return self.counts

    def _birth(self, place, boot):
        def make():
            notes = _Notes()
            agent = Agent(
                self.fleet,
                self._identities[place],
                Random(f"{place} {boot}"),
                signer=PlainSigner,
                aggregator=lambda *common: make_aggregator(*common, tracer=notes),
            )
            return agent, notes

        return _Life(make)

    def _moves(self, state):
        faulty = state._replace(faults=state.faults - 1)
        for at, piece in enumerate(state.flight):
            yield self._deliver(state, at)
            if state.faults:
                yield faulty._replace(flight=state.flight[:at] + state.flight[at + 1 :])
                yield self._deliver(faulty._replace(flight=(*state.flight, piece)), at)
        if state.faults:
            yield self._tick(faulty)
        for place in range(3 * state.may_restart):
            yield self._restart(state._replace(may_restart=False), place)

    def _restart(self, state, place):
        life, tag = self._reborn[place], state.tags[place]
        state = state._replace(lives=_with(state.lives, place, life), story=(life, state.story))
        return self._feed(state, place, tag if tag > 0 else None)

    def _give(self, state, place):
        tag = abs(state.tags[place]) + 1
        return self._feed(state._replace(tags=_with(state.tags, place, tag)), place, tag)

    def _deliver(self, state, at):
        piece, others = state.flight[at], state.flight[:at] + state.flight[at + 1 :]
        return self._feed(state._replace(flight=others), self.fleet.index[piece.receiver], piece)

    def _tick(self, state):
        state = state._replace(now=round(state.now + _TICK_S, 6))
        for place in range(3):
            state = self._feed(state, place, None)
        return state

    def _feed(self, state, place, given):
        pending = [(place, given)]
        lives, tags, flight, story = state.lives, state.tags, state.flight, state.story
        for place, given in pending:
            life = lives[place].then(state.now, given)
            lives, story = _with(lives, place, life), (life, story)
            if self._steps and any(one.input_tag == tags[place] for one in life.results):
                tags = _with(tags, place, -tags[place])
            for message in life.sent:
                if isinstance(message, Piece):
                    flight += (message,)
                else:
                    pending.append((self.fleet.index[message.envelope.receiver], message))
        return state._replace(lives=lives, tags=tags, flight=flight, story=story)

    def _finish(self, state):
        """Deliver in order until all agree, or the run joins one that did."""
        deadline = state.now + _MOST_TICKS * _TICK_S
        while state.key not in self._finished and not self._has_agreed(state):
            self._finished.add(state.key)
            require(state.now < deadline, "the fleet does not agree")
            if state.flight:
                state = self._deliver(state, 0)
                continue
            # A robot that restarts after its step has no result until the next.
            needs_step = max(state.tags) > 0 or not all(life.has_result for life in state.lives)
            for place in range(3):
                if state.tags[place] < 0 and needs_step:
                    state = self._give(state, place)
            state = self._tick(state)
        self._check(state.story)
        return state

    def _has_agreed(self, state):
        results = [life.agreed for life in state.lives]
        return all(
            one
            and (one.input_tag, one.participants) == (abs(tag), 3)
            and one.epoch == results[0].epoch
            for one, tag in zip(results, state.tags, strict=True)
        )

    def _check(self, story):
        lives = []
        while story:
            life, story = story
            lives.append(life)
        checker = SumChecker(self.fleet)
        for life in reversed(lives):
            for name, arguments in life.calls:
                getattr(checker, name)(*arguments)
        self.counts["runs"] += 1


def _with(items, place, item):
    return (*items[:place], item, *items[place + 1 :])


if __name__ == "__main__":
    for policy in sys.argv[3:] or FLEETS:
        print(policy, dict(Explorer(policy).explore(*map(int, sys.argv[1:3]))), flush=True)

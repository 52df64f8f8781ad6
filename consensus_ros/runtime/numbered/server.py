"""The node's side: programs' requests on their way to the agent, and the outcomes back."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from consensus_ros.errors import BadInput
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.steps import LAST_STEP, Program, StepOutcome, StepRequest, Verdict
from consensus_ros.runtime.numbered.encoder import InputEncoder
from consensus_ros.runtime.numbered.messages import (
    LEASE_S,
    RECEIVING,
    WAITING,
    StepInput,
    StepOutput,
    slice_at,
)

_MOST_CLIENTS = 64


class CallState(Enum):
    RECEIVING = auto()
    WAITING = auto()  # For the other quantities' inputs, or for the step.
    ENDED = auto()


@dataclass(eq=False)
class _Call:
    """One request of a client. A waiting one without `values` only asks for the outcome."""

    part: str
    head: StepInput
    state: CallState = CallState.RECEIVING
    values: Any = None
    received: int = 0
    outcome: StepOutcome | None = None
    result: Sequence[float] = ()


class StepServer:
    """Serves one agent. It calls `send` with a quantity's name, which is empty for all of them.

    Hold the agent's lock for every method but `encode`.
    """

    def __init__(self, fleet: Fleet, agent: Agent, send: Callable[[str, StepOutput], None]) -> None:
        self._fleet, self._agent, self._send = fleet, agent, send
        self._node, self._encoder = agent.boot.hex(), InputEncoder(fleet)
        self._sizes = {"": fleet.dimension, **{one.name: one.size for one in fleet.quantities}}
        self._calls: dict[tuple[str, str], _Call] = {}  # By part and client.
        self._heard_at: dict[tuple[str, str], float] = {}
        self._request: StepRequest | None = None  # That the agent has, and the calls behind it.
        self._served: list[_Call] = []
        self._last: StepOutcome | None = None
        self._members_epoch, self._program = 0, Program.UNKNOWN

    def take(self, part: str, message: StepInput, now: float) -> list[_Call]:
        """Any calls that it returns make a whole input. Pass them to `encode`, then `submit`."""
        key = part, message.client
        is_new = key not in self._heard_at
        if is_new and len(self._heard_at) >= _MOST_CLIENTS:
            return []
        self._heard_at[key] = -math.inf if message.closing else now
        if is_new or message.closing:
            self.expire(now)
        call = self._calls.get(key)
        if message.closing or (call and 0 < message.request < call.head.request):
            return []
        if not message.request:
            if call and call.state is CallState.ENDED:
                call.result, call.outcome = (), None
            self._send(part, StepOutput(message.client, 0, self._node, WAITING))
            return []
        if call is None or message.request > call.head.request:
            call = self._calls[key] = _Call(part, message._replace(values=()))
        if call.state is CallState.RECEIVING and self._receive(call, message):
            return self._assemble(call)
        self._answer(call, message.result_offset)
        return []

    def encode(self, calls: Sequence[_Call]) -> bytes | BadInput | None:
        if any(call.values is None for call in calls):
            return None
        try:
            values = {call.part: call.values for call in calls}
            return self._encoder.encode(values.get("", values))
        except BadInput as error:
            return error

    def submit(self, calls: list[_Call], fixed: bytes | BadInput | None, now: float) -> None:
        if not all(map(self._is_waiting, calls)):
            return
        for call in calls:
            call.values = None
        client = " ".join(sorted(call.head.client for call in calls))
        is_next = all(call.head.is_next for call in calls)
        if isinstance(fixed, BadInput):
            self._refuse(calls, str(fixed))
            return
        self._request, self._served = (
            StepRequest(calls[0].head.number, fixed, client, is_next),
            calls,
        )
        self._agent.request_step(self._request, Program.LIVE, now)

    def conclude(self, outcomes: Iterable[StepOutcome], members_epoch: int = 0) -> None:
        self._members_epoch = members_epoch
        for outcome in outcomes:
            if outcome.request is self._request:
                self._last = outcome if outcome.answers else self._last
                self._end(self._served, outcome)
                self._request, self._served = None, []

    def expire(self, now: float) -> None:
        """Call this now and then. It forgets silent clients, and withdraws their inputs."""
        for key in [key for key, at in self._heard_at.items() if now > at + LEASE_S]:
            del self._heard_at[key]
            self._calls.pop(key, None)
        has_lapsed = not all(map(self._is_waiting, self._served))
        if has_lapsed:
            self._recall(self._served)
            self._request, self._served = None, []
        if has_lapsed or bool(self._heard_at) != (self._program is Program.LIVE):
            self._program = Program.LIVE if self._heard_at else Program.GONE
            self._agent.request_step(self._request, self._program, now)

    def _is_waiting(self, call: _Call) -> bool:
        is_current = self._calls.get((call.part, call.head.client)) is call
        return is_current and call.state is CallState.WAITING

    def _recall(self, calls: Iterable[_Call]) -> None:
        """Their values went into an input that is void, so their clients must send them again."""
        for call in filter(self._is_waiting, calls):
            del self._calls[call.part, call.head.client]

    def _receive(self, call: _Call, message: StepInput) -> bool:
        """Says whether that has completed the input."""
        size, wanted = message.size or len(message.values), self._sizes[call.part]
        if size != wanted or message.number > LAST_STEP:
            what = f"for {call.part} " * bool(call.part)
            reason = f"the input {what}has {size:,} numbers, but it must have {wanted:,}."
            reason = reason if size != wanted else f"a step's number must not exceed {LAST_STEP}."
            self._refuse([call], reason, answers=False)
            return False
        if self._fleet.drops and message.node != self._node:
            # An earlier node may have shared the input, and among other robots than are here now.
            call.values = None
            return bool(message.node)
        end = call.received + len(message.values)
        if message.offset != call.received or not call.received < end <= size:
            return False
        if end - call.received == size:
            call.values = message.values
        else:
            call.values = call.values if call.received else np.empty(size)
            call.values[call.received : end] = message.values
        call.received = end
        return end == size

    def _assemble(self, call: _Call) -> list[_Call]:
        """A step is taken whole, once each quantity has an input with its number."""
        self._recall(one for one in self._served if call.part and one.part not in ("", call.part))
        others = [one for one in self._calls.values() if one.state is CallState.WAITING]
        rivals = [one for one in others if "" in (one.part, call.part) or one.part == call.part]
        self._refuse(rivals, "Another program has given an input for this robot.")
        call.state, last = CallState.WAITING, self._last
        if not call.part:
            return [call]
        if last and call.head.number == last.next_number - 1:
            self._end([call], last)
            return []
        calls = [call, *(one for one in others if one not in rivals)]
        if len(calls) < len(self._fleet.quantities):
            return []
        number = max(one.head.number for one in calls)
        behind = [one for one in calls if one.head.number < number]
        missed = StepOutcome(StepRequest(call.head.number, None), Verdict.MISSED, number)
        if last and last.next_number == number:
            missed = last._replace(verdict=Verdict.MISSED)
        self._end(behind, missed)
        return [] if behind else calls

    def _refuse(self, calls: Iterable[_Call], reason: str, answers: bool = True) -> None:
        outcome = StepOutcome(StepRequest(0, None), Verdict.REFUSED, 0, reason=reason)
        self._end(calls, outcome, answers)

    def _end(self, calls: Iterable[_Call], outcome: StepOutcome, answers: bool = True) -> None:
        for call in [one for one in calls if one.state is not CallState.ENDED]:
            call.state, call.outcome, call.values = CallState.ENDED, outcome, None
            call.result = outcome.answers[call.part].value if outcome.answers else ()
            if answers:
                self._answer(call, 0)

    def _answer(self, call: _Call, offset: int) -> None:
        head, outcome = (call.head.client, call.head.request, self._node), call.outcome
        if call.state is not CallState.ENDED:
            status = RECEIVING if call.state is CallState.RECEIVING else WAITING
            self._send(call.part, StepOutput(*head, status, call.received))
        elif outcome:
            output = StepOutput(
                *head,
                status=outcome.verdict,
                received=call.received,
                next_number=max(outcome.next_number, 0),
                reason=outcome.reason,
                participants=outcome.participants,
                members_epoch=self._members_epoch,
                size=len(call.result),
                offset=offset,
                values=slice_at(call.result, offset),
            )
            self._send(call.part, output)

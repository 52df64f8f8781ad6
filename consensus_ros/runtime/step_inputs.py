"""A robot's inputs under `wait_for: all`, where each goes into one step.

Whatever may put this robot a step apart from the others is a *gap*. The result that holds the
next input then names the robot in `restarted`.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.agent import Agent
from consensus_ros.runtime.input_order import InputOrder, Label, Order, process_of
from consensus_ros.runtime.latest_inputs import Arrival, LatestInputs
from consensus_ros.runtime.live_input import Reading
from consensus_ros.runtime.step_queue import Fate, StepQueue

NEEDS_A_NUMBER = "This fleet takes only numbered steps. Call step(values, number=k)."
NEEDS_STEPS = "A step can have a number only under `protocol: direct` with `wait_for: all`."

WHY_NOT_COUNTED = {
    Fate.SKIPPED: "inputs come faster than the fleet's steps",
    Fate.LOST: "its step ended without a result for this robot; give the next step's input, since"
    " the same one again can show a cheat how another robot's has changed",
    Fate.RETURNED: "another node has taken steps under this robot's name",
}
_INCOMPLETE = "the rest of its step has ended or was lost; give the next step's input"


class StepInputs(LatestInputs):
    """Makes a step of one input for each quantity, and takes or refuses that step whole.

    Inputs that carry one client's name are paired by their numbers, and others in their order.
    """

    def __init__(self, fleet: Fleet, stored: Sequence[float] | None) -> None:
        # An input never expires, since its robot gives no other until the step has ended.
        super().__init__(fleet, 0, stored)
        self._orders = {name: InputOrder(fleet.link_timeout_s) for name in self.parts}
        # Readings that wait for those of other quantities. A refused one has no values.
        self._queues = {name: deque[Reading]() for name in self._names}
        self.steps: StepQueue = StepQueue(self._end_step)
        self.steps.restore([Reading(stored, 0, 0, math.inf)] if stored else [], 0)
        self._has_gap = False
        self._is_by_quantity: bool | None = None  # The last input was of a single quantity.
        self._ended: dict[str, int] = {}  # By quantity, the last step that only others have had.
        self._lost: Sequence[float] = ()  # The last input, if its step has ended without it.

    def take(self, arrival: Arrival, now: float) -> None:
        name, origin = arrival.part, arrival.origin
        label = Label(name, arrival.stamp, *(origin or ())[:3])
        if self._fleet.needs_numbers:
            self._refuse([label], NEEDS_A_NUMBER, now)
            return
        if origin and arrival.age_s and not len(arrival.values):
            self._take_spent(label, now)
            return
        last_client = self._orders[name].last_client
        order = self._orders[name].take(label, now)
        if order is Order.REPEAT:
            return
        self._note_topic(name)
        if last_client and last_client != label.client:
            self._refuse_what_is_left(name, last_client, label.client, now)
        if origin and origin.after > self.steps.last_epoch:
            self._follow_another_node(origin.after, now)
        reading = self._check(arrival._replace(age_s=0), now)
        if arrival.is_sample:
            # A driver's messages belong to no step in particular, so they leave no gap.
            self._orders[name].close(label, -math.inf)
            if reading is None:
                return
        follows_a_gap = order is Order.AFTER_A_GAP and not arrival.is_sample
        follows_a_gap |= bool(origin and origin.follows_a_gap)
        reading = reading or Reading((), arrival.stamp, now, math.inf)
        reading = replace(reading, labels=(label,), follows_a_gap=follows_a_gap)
        if name:
            self._enqueue(name, reading, now)
            self._make_steps(now)
        else:
            self._make_step([reading], now)

    def attach(self, agent: Agent | None, now: float) -> None:
        if agent and self._stored and not self._has_readings():
            self.steps.restore([Reading(self._stored, 0, 0, math.inf)], self.steps.last_epoch)
        self.steps.attach(agent, now)

    def is_ahead(self, name: str) -> bool:
        return bool(self._queues[name] or self.steps.waiting)

    def lacking(self, now: float) -> list[str]:
        return [one.name for one in self._fleet.quantities if not self._queues[one.name]]

    def remarks(self, now: float, is_waiting: bool) -> list[str]:
        remarks = super().remarks(now, is_waiting)
        late_s = self._fleet.link_timeout_s
        if not is_waiting and any(
            one and now > one[0].set_at + late_s for one in self._queues.values()
        ):
            remarks.append(f"the next step lacks an input for {listed(self.lacking(now))}")
        if self._lost:
            return [*remarks, f"the last input is in no step: {WHY_NOT_COUNTED[Fate.LOST]}"]
        for name, order in self._orders.items():
            if fault := order.remark(now):
                remarks.append(f"{name}: {fault}" if name else fault)
        return remarks

    def save(self) -> dict[str, Any]:
        return {
            **super().save(),
            "queues": {name: [one.save() for one in self._queues[name]] for name in self._names},
            "unspent": [one.save() for one in self.steps.waiting],
            "orders": {name: asdict(order) for name, order in self._orders.items()},
            "has_gap": self._has_gap,
            "is_by_quantity": self._is_by_quantity,
            "lost": list(self._lost),
            "last_epoch": self.steps.last_epoch,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The state may be that of release 0.1.0, if the package was upgraded under the node."""
        super().restore(saved)
        self.steps.restore(map(Reading.restored, saved["unspent"]), saved.get("last_epoch", 0))
        for name, queue in self._queues.items():
            queue.extend(map(Reading.restored, saved["queues"][name]))
        self._orders |= {name: InputOrder(**one) for name, one in saved.get("orders", {}).items()}
        self._has_gap, self._lost = saved.get("has_gap", False), saved.get("lost", ())
        self._is_by_quantity = saved.get("is_by_quantity")

    def _take_spent(self, spent: Label, now: float) -> None:
        """An earlier node has answered this input, so the rest of its step can make no other."""
        order = self._orders[spent.part]
        self._has_gap |= not order.has_passed(spent)
        order.note_spent(spent)
        if order.last_client in (None, spent.client):
            self._end_step_of_siblings(spent, now)
        self._make_steps(now)

    def _end_step_of_siblings(self, spent: Label, now: float) -> None:
        """For the clients of a process that share no name, and so no numbers."""
        for left in [queue[0].labels[0] for queue in self._queues.values() if queue]:
            is_sibling = left.client != spent.client and left.part != spent.part
            is_sibling &= process_of(left.client) == process_of(spent.client)
            # Once only, since a client that has missed a result names none with its next input.
            if is_sibling and left.after < spent.after != self._ended.get(left.part):
                self._ended[left.part] = spent.after
                self._refuse_queued(left.__eq__, _INCOMPLETE, now)

    def _note_topic(self, part: str) -> None:
        """A change between whole inputs and single quantities means that the program is new."""
        self._has_gap |= self._is_by_quantity not in (None, bool(part))
        self._is_by_quantity = bool(part)

    def _follow_another_node(self, epoch: int, now: float) -> None:
        """An earlier or a second node has served this robot, and may have summed what waits."""
        self._has_gap = True
        for queue in self._queues.values():
            while queue:
                self._give_back(queue.popleft().labels, now)
        self.steps.follow_result(epoch, now)

    def _refuse_what_is_left(self, part: str, old_client: str, new_client: str, now: float) -> None:
        """A client that has been replaced may have left half a step, as may its whole process."""
        process = process_of(old_client)

        def is_left(label: Label) -> bool:
            has_ended = process_of(label.client) == process != process_of(new_client)
            return has_ended or (label.part, label.client) == (part, old_client)

        self._refuse_queued(is_left, "its program has restarted", now)

    def _lacks_a_partner(self, label: Label) -> bool:
        """Whether another quantity's input with this client's name and number will never come."""
        return any(
            self._orders[name].has_passed(label)
            and not any(one.labels[0][2:4] == label[2:4] for one in queue)
            for name, queue in self._queues.items()
        )

    def _refuse_queued(self, is_refused: Callable[[Label], bool], cause: str, now: float) -> None:
        for queue in self._queues.values():
            for reading in [one for one in queue if any(map(is_refused, one.labels))]:
                queue.remove(reading)
                self._has_gap = True
                self._refuse(reading.labels, cause, now)

    def _enqueue(self, name: str, reading: Reading, now: float) -> None:
        queue = self._queues[name]
        queue.append(reading)
        if len(queue) > MAX_INPUTS_AHEAD:
            self._has_gap = True
            self._refuse(queue.popleft().labels, f"inputs for {name} run ahead of the others", now)

    def _make_steps(self, now: float) -> None:
        self._refuse_queued(self._lacks_a_partner, _INCOMPLETE, now)
        while all(self._queues.values()):
            self._make_step([queue.popleft() for queue in self._queues.values()], now)
            self._refuse_queued(self._lacks_a_partner, _INCOMPLETE, now)

    def _make_step(self, readings: list[Reading], now: float) -> None:
        labels = tuple(label for one in readings for label in one.labels)
        if refused := [one.labels[0] for one in readings if not one.values]:
            self._has_gap = True
            if refused[0].part:
                self._close(refused, now)  # A repeat would take another step's place.
            else:
                self._reopen(refused)  # It may come again, corrected.
            cause = f"its step's input for {refused[0].part} was refused; give all of them again"
            self._refuse([label for label in labels if label not in refused], cause, now)
            return
        follows_a_gap = self._has_gap or any(one.follows_a_gap for one in readings)
        whole = self._join(readings if labels[0].part else self._split(readings[0]))
        step = replace(whole, labels=labels, follows_a_gap=follows_a_gap)
        if self._lost and list(self._lost) == list(step.values):
            self._warning = (
                f"an input is the same as one that is in no step: {WHY_NOT_COUNTED[Fate.LOST]}"
            )
        self._has_gap, self._lost = False, ()
        self.steps.put(step, now)

    def _end_step(self, step: Reading, fate: Fate, now: float) -> None:
        if fate is Fate.COUNTED:
            self._close(step.labels, now)
        elif fate is Fate.RETURNED:
            self._warning = f"dropping the inputs that wait, since {WHY_NOT_COUNTED[fate]}"
            self._give_back(step.labels, now)
        else:
            self._refuse(step.labels, WHY_NOT_COUNTED[fate], now)
            if fate is Fate.LOST and not self.steps.waiting:
                self._lost = step.values

    def _give_back(self, labels: Sequence[Label], now: float) -> None:
        if all(self._orders[label.part].can_reopen(label) for label in labels):
            self._reopen(labels)
        else:
            self._refuse(labels, WHY_NOT_COUNTED[Fate.RETURNED], now)

    def _refuse(self, labels: Sequence[Label], cause: str, now: float) -> None:
        self._close(labels, now)
        for label in labels:
            self._warning = f"an input is in no step: {cause}"
            self._note_refusal(label.part, label.stamp, cause)

    def _close(self, labels: Iterable[Label], now: float) -> None:
        for label in labels:
            self._orders[label.part].close(label, now)

    def _reopen(self, labels: Iterable[Label]) -> None:
        for label in labels:
            self._orders[label.part].reopen(label)

"""What a client knows of its consensus node, from `~/agreement` and `~/members`."""

import math

from consensus_ros.msg import Agreement, Members
from consensus_ros.runtime.input_marks import STEPS, STEPS_WITH_MEMBERS

DISCOVERY_S = 3.0  # For the rest of a node's topics, once one is heard.


class NodeState:
    def __init__(self) -> None:
        self.latest: Agreement | None = None
        self.last_agreed: Agreement | None = None
        self.members: Members | None = None
        self.heard_at = -math.inf
        self.takes_steps = False
        self.is_continuous = False
        self._has_news_of_members = False  # The node has said so with the last step.
        self._step: Agreement | None = None
        self._members_due_by: float | None = None
        self._expected_epoch = 0

    @property
    def step(self) -> Agreement | None:
        """The last step that held an input of this client, once its `members` have come too."""
        return self._step if self._members_due_by is None else None

    @property
    def has_lost_members(self) -> bool:
        """Whether `members` should be those of the last step, and are an earlier one's."""
        is_older = self._step and self.members and self.members.epoch < self._step.epoch
        return self._has_news_of_members and bool(is_older)

    @property
    def lacks_steps(self) -> bool:
        """Whether the node is known to be in a fleet that takes no steps."""
        is_active = self.latest and self.latest.status != Agreement.STATUS_INACTIVE
        return bool(is_active) and not self.takes_steps

    @property
    def has_expected_members(self) -> bool:
        return self.members is not None and self.members.epoch >= self._expected_epoch

    def expect_members(self, epoch: int) -> bool:
        """A numbered step has named the last message on `~/members`. Says whether that is news."""
        is_news, self._expected_epoch = epoch not in (0, self._expected_epoch), epoch
        return is_news

    def take_agreement(self, message: Agreement, holds_an_input: bool, now: float) -> None:
        self.latest, self.heard_at = message, now
        if message.agreed:
            self.last_agreed = message
        self.is_continuous |= message.status == Agreement.STATUS_TRACKING
        mark = message.header.frame_id
        # A node that is not configured does not know yet.
        self.takes_steps = mark.startswith(STEPS) or (self.takes_steps and not message.agreed)
        # `~/members` may be remapped, and then it never comes.
        if self._members_due_by is not None and now >= self._members_due_by:
            self._members_due_by = None
        if self.takes_steps and holds_an_input:
            if self._step is None or self._step.epoch != message.epoch:
                self._has_news_of_members = mark == STEPS_WITH_MEMBERS
                is_due = self._has_news_of_members and not self._has_members_of(message)
                self._members_due_by = now + DISCOVERY_S if is_due else None
            self._step = message

    def take_members(self, message: Members) -> None:
        self.members = message
        if self._step and self._has_members_of(self._step):
            self._members_due_by = None

    def _has_members_of(self, step: Agreement) -> bool:
        return self.members is not None and self.members.epoch == step.epoch

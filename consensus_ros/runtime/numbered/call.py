"""The program's side: sending one input in slices, and collecting its outcome."""

from typing import Any

import numpy as np

from consensus_ros.runtime.numbered.messages import (
    RECEIVING,
    WAITING,
    StepInput,
    StepOutput,
    slice_at,
)


class StepCall:
    """`message` is what to send now and then. Once there is an `outcome`, `result` is whole."""

    def __init__(self, first: StepInput, values: Any) -> None:
        self.values: Any = values  # Until the outcome, for a node that lacks them.
        self.message = first._replace(size=len(values), values=slice_at(values, 0))
        self.outcome: StepOutput | None = None
        self.result = np.empty(0)
        self._source: object = None  # The node and the step that `result` is being filled from.

    def take(self, output: StepOutput) -> bool:
        """Take an answer to this request, and say whether `message` should be sent at once."""
        if self.outcome:
            return False
        last = self.message
        offset, result_offset = output.received if output.status == RECEIVING else last.size, 0
        if output.status not in (RECEIVING, WAITING):
            result_offset = self._take_result(output)
        if self.outcome:
            return False
        node = last.node or output.node
        if (node, offset, result_offset) == (last.node, last.offset, last.result_offset):
            return False
        values = slice_at(self.values, offset)
        self.message = last._replace(
            node=node, offset=offset, result_offset=result_offset, values=values
        )
        return output.status != WAITING

    def _take_result(self, output: StepOutput) -> int:
        """Returns how many numbers of it have come."""
        filled, source = self.message.result_offset, (output.node, output.next_number, output.size)
        if source != self._source:
            filled, self._source, self.result = 0, source, np.empty(output.size)
        if output.offset == filled and filled + len(output.values) <= output.size:
            self.result[filled : filled + len(output.values)] = output.values
            filled += len(output.values)
        if filled == output.size:
            self.outcome, self.values = output._replace(values=()), ()
        return filled

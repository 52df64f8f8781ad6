"""Puts a robot's condition into a `Report`, from what the parts of its engine say."""

from collections.abc import Sequence
from dataclasses import replace

from consensus_ros.fleet.names import listed
from consensus_ros.protocol.aggregator import Aggregator, CanRelay, HasOwnSums, HasProofs, HasSteps
from consensus_ros.protocol.base.broadcasts import name_liars
from consensus_ros.protocol.base.report import Overdue, Report, Status
from consensus_ros.protocol.discovery.discovery import Discovery
from consensus_ros.protocol.link.link_report import advice
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.epochs import EpochState, Membership

REVOKED = "this robot's certificate is revoked; it needs a new key"


class InputStatus:
    """What the node knows of the robot's inputs, for the status and the beacons."""

    def lacking(self, now: float) -> Sequence[str]:
        """The quantities that have no input."""
        return ()

    def are_refused(self) -> bool:
        return False

    def refused_quantities(self) -> Sequence[str]:
        return ()


class Reporter:
    def __init__(
        self,
        context: RobotContext,
        links: LinkTable,
        aggregator: Aggregator,
        membership: Membership,
        discovery: Discovery,
        inputs: InputStatus,
    ) -> None:
        self._own, self._links, self._aggregator = context, links, aggregator
        self._membership, self._discovery, self._inputs = membership, discovery, inputs
        fleet, made = context.fleet, aggregator
        self._steps = made if isinstance(made, HasSteps) and fleet.takes_steps else None
        self._relay = made if isinstance(made, CanRelay) and fleet.has_fleet_masks else None
        self._own_sums = made if isinstance(made, HasOwnSums) and fleet.has_own_sums else None
        self._proofs = made if isinstance(made, HasProofs) and fleet.claims else None

    def report(self, has_input: bool, now: float) -> Report:
        events, (status, detail) = self._own.events, self._describe(has_input, now)
        report = Report(
            status,
            detail,
            events.latest,
            self._membership.participation.epoch,
            self._aggregator.rounds,
            events.published_at,
            self._steps.overdue(now) if self._steps else Overdue.NOTHING,
            self._inputs.are_refused(),
            status is Status.AGREED and self._is_left_out(),
            refused_quantities=self._inputs.refused_quantities(),
        )
        if self._own_sums:
            report = self._add_own_sums(report, self._own_sums, now)
        if self._proofs and (liars := self._proofs.liars()):
            report = _start_details(report, name_liars(liars))
        return report

    def _describe(self, has_input: bool, now: float) -> tuple[Status, str]:
        fleet, membership = self._own.fleet, self._membership
        if self._own.signer.is_own_key_revoked:
            return Status.WITHDRAWN, REVOKED
        lacking = "" if has_input else self._name_lacking_input(now)
        if lacking and not self._relay:
            return Status.WAITING_FOR_INPUT, f"waiting for {lacking}"
        if membership.state is EpochState.ACTIVE:
            status, detail = self._aggregator.describe(now)
        else:
            status, detail = membership.describe(bool(self._own.events.latest), now)
        lines, links = [detail], self._links.values()
        if self._relay and status is Status.AGREED and self._is_left_out():
            cause = f"it lacks {lacking}" if lacking else self._relay.why_relaying()
            lines.append("this robot only relays" + f", since {cause}" * bool(cause))
        elif lacking:
            is_news = fleet.drops and status is Status.WAITING_FOR_ROBOTS
            status, lines = Status.WAITING_FOR_INPUT, [f"waiting for {lacking}", *lines * is_news]
        if status is not Status.AGREED:
            lines += dict.fromkeys(filter(None, [advice(link, now) for link in links]))
        if fleet.auto:
            lines += self._discovery.remarks(status is Status.AGREED, now)
        if peers := [link.peer for link in links if link.twins.at_own_end(now)]:
            lines.append(f"according to {', '.join(peers)}, two processes use this robot's name")
        return status, "; ".join(lines)

    def _add_own_sums(self, shared: Report, sums: HasOwnSums, now: float) -> Report:
        own, lines = sums.own_reports(now), [shared.detail]
        if self._own.signer.is_own_key_revoked or self._membership.state is not EpochState.ACTIVE:
            own = {
                name: replace(one, status=shared.status, detail=shared.detail, only_relays=False)
                for name, one in own.items()
            }
        elif shared.agreed:
            lines += [f"{name}: {one.detail}" for name, one in own.items() if not one.agreed]
        needed = (one.name for one in self._own.fleet.quantities if not one.is_optional)
        lacks_a_sum = any(
            own[name].only_relays or not own[name].agreed for name in own.keys() & needed
        )
        return replace(shared, detail="; ".join(lines), own_sums=own, lacks_a_sum=lacks_a_sum)

    def _is_left_out(self) -> bool:
        """Whether the latest result lacks this robot's input."""
        latest = self._own.events.latest
        return bool(self._relay and latest and self._own.robot not in latest.members)

    def _name_lacking_input(self, now: float) -> str:
        names = self._inputs.lacking(now)
        return f"an input for {listed(names, len(names))}" if names else "an input"


def _start_details(report: Report, line: str) -> Report:
    own = {name: _start_details(one, line) for name, one in report.own_sums.items()}
    return replace(report, detail=f"{line}; {report.detail}", own_sums=own)

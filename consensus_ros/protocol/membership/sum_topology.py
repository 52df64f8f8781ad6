"""The graph of a quantity's own sum: the linked robots whose fleet files have that quantity."""

from consensus_ros.fleet.graphs.search import breadth_first
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.protocol.membership.spanning_tree import make_tree
from consensus_ros.protocol.membership.topology import Topology


class SumTopology(Topology):
    """A robot that lacks the sum knows nothing of its words, so it does not even relay them."""

    def __init__(self, context: RobotContext, whole: Topology, offers: OfferTable) -> None:
        super().__init__(context)
        self._whole, self._offers = whole, offers
        self._followed = whole.graph, -1  # And the offers' changes by then.

    @property
    def linked(self) -> tuple[str, ...]:
        return self._whole.members

    def follow(self) -> None:
        """Take in the changes to the whole graph and to the offers."""
        whole, offers, fleet = self._whole, self._offers, self._own.fleet
        if whole.graph is self._followed[0] and offers.changes == self._followed[1]:
            return
        self._followed = whole.graph, offers.changes
        having = {self._own.robot, *(one for one in whole.members if offers.has_sum(one, fleet))}
        if len(having) == len(whole.members):
            self.members, self.graph, self.tree = whole.members, whole.graph, whole.tree
            return
        among = {one: [peer for peer in whole.graph[one] if peer in having] for one in having}
        self.members = tuple(sorted(breadth_first(among, self._own.robot)))
        self.graph, self.tree = {one: among[one] for one in self.members}, None
        if whole.tree:
            self.tree = make_tree(self.graph, whole.tree.digest + " ".join(self.members).encode())

"""The kinds that a fleet file may name."""

from consensus_ros.quantities.angle import Angle
from consensus_ros.quantities.auction import ArgMax, ArgMin
from consensus_ros.quantities.extreme import Max, Min
from consensus_ros.quantities.gaussian import Gaussian
from consensus_ros.quantities.grid import Grid
from consensus_ros.quantities.histogram import Histogram
from consensus_ros.quantities.kind import Quantity
from consensus_ros.quantities.mean import Mean
from consensus_ros.quantities.quantile import Quantile
from consensus_ros.quantities.spread import Spread
from consensus_ros.quantities.sum import Sum
from consensus_ros.quantities.vote import Vote
from consensus_ros.quantities.weighted_mean import WeightedMean

_ALL: list[type[Quantity]] = [
    Mean,
    Sum,
    WeightedMean,
    Spread,
    Angle,
    Vote,
    Gaussian,
    Min,
    Max,
    Histogram,
    Quantile,
    ArgMin,
    ArgMax,
    Grid,
]
KINDS = {one.kind: one for one in _ALL}

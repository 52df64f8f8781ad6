# Four robots that agree on the centroid of their starts, x and y in metres, and then drive there.
fleet: rendezvous
robots: [north, west, south, east]
protocol: direct
masks: fleet
dimension: 2
bound: 1000

# Four robots that steer towards each other. A state is a position: x and y, in metres.
fleet: rendezvous
robots: [north, west, south, east]
topology: ring
mode: continuous
dimension: 2
bound: 1000
gain: 0.15

fleet: chaos
robots: [a, b, c, d]
topology: ring
mode: continuous
gain: 0.15
rate: 5
dimension: 2
bound: 1000

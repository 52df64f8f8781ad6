fleet: ring_wait
protocol: direct
bound: 1000
robots: [a, b, c, d, e, f]
topology: ring

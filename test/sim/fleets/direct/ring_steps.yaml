fleet: ring_steps
protocol: direct
bound: 1000
robots: [a, b, c, d, e]
topology: ring
period: 0.1
wait_for: all

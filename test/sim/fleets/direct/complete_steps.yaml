fleet: complete_steps
protocol: direct
bound: 1000
robots: [a, b, c, d]
period: 0
wait_for: all

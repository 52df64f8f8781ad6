fleet: triangle_steps
protocol: direct
bound: 1000
robots: [a, b, c]
period: 0
wait_for: all

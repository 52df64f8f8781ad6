fleet: long_steps
protocol: direct
bound: 1000
robots: [a, b, c]
dimension: 1300
period: 0
wait_for: all

fleet: chaos
protocol: direct
wait_for: all
period: 0
bound: 1000
robots: [a, b, c, d, e, f]
topology: ring
step_timeout: 2
cohorts: 2

fleet: chaos
protocol: direct
wait_for: all
period: 0
bound: 1000
robots: [a, b, c, d]
topology: complete
step_timeout: 1.5

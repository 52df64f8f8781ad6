fleet: chaos
protocol: direct
wait_for: all
period: 0
bound: 1000
robots: [a, b, c]
edges: [[a, b], [b, c]]
step_timeout: 3

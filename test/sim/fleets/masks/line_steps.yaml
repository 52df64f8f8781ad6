fleet: line_steps
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c]
edges: [[a, b], [b, c]]
period: 0.1
wait_for: all

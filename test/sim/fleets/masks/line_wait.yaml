fleet: line_wait
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d]
edges: [[a, b], [b, c], [c, d]]
period: 0

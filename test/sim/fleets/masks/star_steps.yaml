fleet: star_steps
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d]
edges: [[a, b], [a, c], [a, d]]
period: 0
wait_for: all

fleet: line_drop
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d, e]
edges: [[a, b], [b, c], [c, d], [d, e]]
on_link_loss: drop

fleet: narrow_drop
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d]
topology: ring
dimension: 700
tolerance: 0.01
on_link_loss: drop

fleet: ring_cohorts
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d, e, f]
topology: ring
period: 0.1
on_link_loss: drop
cohorts: 3

fleet: ring_rejoin
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d, e]
topology: ring
period: 0
on_link_loss: drop
rejoin_timeout: 4

fleet: long_drop
protocol: direct
bound: 1000
robots: [a, b, c, d]
topology: complete
dimension: 1300
on_link_loss: drop

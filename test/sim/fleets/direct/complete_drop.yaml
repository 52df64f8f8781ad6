fleet: complete_drop
protocol: direct
bound: 1000
robots: [a, b, c, d]
topology: complete
period: 0.5
on_link_loss: drop

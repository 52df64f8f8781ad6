fleet: regular_drop
protocol: direct
bound: 1000
robots: [a, b, c, d, e, f, g]
on_link_loss: drop

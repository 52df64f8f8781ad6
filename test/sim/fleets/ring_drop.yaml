fleet: chaos
robots: [a, b, c, d, e, f]
topology: ring
bound: 1000
on_link_loss: drop

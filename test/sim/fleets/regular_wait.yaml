fleet: chaos
robots: [a, b, c, d, e, f, g]
topology: regular
bound: 1000
on_link_loss: wait

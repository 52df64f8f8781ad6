fleet: chaos
robots: [a, b, c, d]
topology: complete
dimension: 2
period: 0
bound: 1000
on_link_loss: wait

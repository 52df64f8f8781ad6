fleet: chaos
robots: [a, b, c, d, e, f, g]
edges: [[a, b], [b, c], [c, a], [c, d], [d, e], [e, f], [f, g], [g, e]]
tolerance: 1e-3
bound: 1000
on_link_loss: wait

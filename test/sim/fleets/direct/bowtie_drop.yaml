fleet: bowtie_drop
protocol: direct
bound: 1000
robots: [a, b, c, d, e]
edges: [[a, b], [b, c], [c, a], [c, d], [d, e], [e, c]]
period: 0
on_link_loss: drop

fleet: twelve
robots: [a, b, c, d, e, f, g, h, i, j, k, l]
topology: auto
protocol: direct
bound: 1000
period: 0
min_neighbors: 3

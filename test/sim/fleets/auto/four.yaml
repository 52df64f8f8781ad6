fleet: four
robots: [a, b, c, d]
topology: auto
protocol: direct
bound: 1000
period: 0

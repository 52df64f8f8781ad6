fleet: six
robots: [a, b, c, d, e, f]
topology: auto
protocol: direct
bound: 1000
period: 0
min_participants: 4

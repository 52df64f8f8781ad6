fleet: triangle_wait
protocol: direct
bound: 1000
robots: [a, b, c]
period: 0

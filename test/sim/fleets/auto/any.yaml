fleet: any
robots: any
protocol: direct
bound: 1000
period: 0

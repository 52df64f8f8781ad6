fleet: any_open
protocol: direct
masks: fleet
bound: 1000
robots: any
period: 0

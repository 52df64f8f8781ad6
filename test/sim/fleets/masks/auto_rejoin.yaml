fleet: auto_rejoin
protocol: direct
masks: fleet
bound: 1000
robots: [a, b, c, d]
topology: auto
period: 0
rejoin_timeout: 3

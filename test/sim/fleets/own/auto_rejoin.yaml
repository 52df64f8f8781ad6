fleet: auto_rejoin
robots: [a, b, c, d, e, f]
protocol: direct
masks: fleet
topology: auto
rejoin_timeout: 3
period: 0.2
quantities:
  level: {kind: mean}
  gas: {kind: mean, optional: true}

fleet: auto_two
robots: [a, b, c, d]
protocol: direct
topology: auto
period: 0.5
quantities:
  dock: {kind: vote, choices: [north, south], verify: true}
  level: {kind: mean, low: 0, high: 3, integer: true, verify: true}

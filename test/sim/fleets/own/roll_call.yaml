fleet: roll_call
robots: [a, b, c, d, e]
protocol: direct
topology: complete
rejoin_timeout: 3
quantities:
  fast: {kind: mean, period: 0.1}
  job: {kind: argmax, low: -1, high: 1, step: 0.25, optional: true, period: 0}

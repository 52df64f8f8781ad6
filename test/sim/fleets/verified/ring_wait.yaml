fleet: ring_wait
robots: [a, b, c, d]
protocol: direct
topology: ring
period: 0.5
quantities:
  level: {kind: mean, low: 0, high: 5, integer: true, verify: true}
  other: {kind: mean}

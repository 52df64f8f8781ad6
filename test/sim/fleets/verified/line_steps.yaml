fleet: line_steps
robots: [a, b, c]
protocol: direct
topology: line
wait_for: all
period: 0
quantities:
  load: {kind: sum, low: -1, high: 1, tolerance: 1, verify: true}
  other: {kind: mean}

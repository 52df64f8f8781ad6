fleet: line_drop
robots: [a, b, c, d]
protocol: direct
masks: fleet
topology: line
on_link_loss: drop
period: 0
quantities:
  wait: {kind: histogram, low: 0, high: 10, step: 0.5}
  job: {kind: argmin, low: 0, high: 50, step: 1, period: 0.3}
  map: {kind: grid, width: 30, height: 20, resolution: 0.1, optional: true, period: 1}

fleet: complete_drop
robots: [a, b, c, d]
protocol: direct
topology: complete
on_link_loss: drop
period: 0
quantities:
  dock: {kind: vote, choices: [north, south], verify: true}
  wait: {kind: quantile, low: 0, high: 3, step: 1, verify: true, optional: true, period: 0.5}

fleet: kinds_line
robots: [a, b, c, d]
on_link_loss: drop
protocol: direct
masks: fleet
topology: line
period: 0
quantities:
  level: {kind: mean, bound: 100}
  load: {kind: sum, dimension: 2, tolerance: 1e-8, bound: 1e6}
  model: {kind: weighted_mean, dimension: 2, bound: 1e6, tolerance: 1e-9}
  place: {kind: spread}
  heading: {kind: angle}
  dock: {kind: vote, choices: [north, south, east]}
  target: {kind: gaussian, dimension: 2, min_variance: 1e-4, max_variance: 100}
  lowest: {kind: min, low: 0, high: 1, step: 0.05}
  highest: {kind: max, low: -5, high: 5, step: 1}
  coarse: {kind: spread, dimension: 17, bound: 10, tolerance: 0.1}
  many: {kind: weighted_mean, dimension: 17, bound: 10, tolerance: 0.1}
  counts: {kind: sum, dimension: 17, bound: 10, tolerance: 0.1}

# One sum answers all five questions.
fleet: yard
robots: [ada, bob, cy, dot]
protocol: direct
masks: fleet
period: 0.2
quantities:
  battery: {kind: mean, bound: 1}
  lowest: {kind: min, low: 0, high: 1, step: 0.01}
  heading: {kind: angle}
  dock: {kind: vote, choices: [north, south, east]}
  target: {kind: gaussian, dimension: 2, bound: 1000, min_variance: 0.0001, max_variance: 100}

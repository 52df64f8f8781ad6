fleet: ring_wait
robots: [a, b, c, d, e]
protocol: direct
masks: fleet
period: 0.5
quantities:
  level: {kind: mean, low: 0, high: 100}
  speed: {kind: sum, low: 0, high: 9, integer: true, period: 0}
  gas: {kind: quantile, low: 0, high: 10, step: 0.5, quantiles: [0.5, 0.9], optional: true}

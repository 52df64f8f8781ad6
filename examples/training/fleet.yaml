# An input is a robot's model after training on its own images, and then how many images it has.
fleet: training
robots: [ada, bob, cy, dot]
topology: complete
protocol: direct
wait_for: all
period: 0
step_timeout: 2
quantities:
  model: {kind: weighted_mean, dimension: 2410, bound: 100, tolerance: 1e-3, max_weight: 2000}

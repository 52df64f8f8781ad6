# An input is a robot's model after one step on its own data. Result k holds step k of every robot.
fleet: training
robots: [ada, bob, cy, dot]
protocol: direct
masks: fleet
wait_for: all
period: 0
dimension: 9
bound: 100
tolerance: 1e-9

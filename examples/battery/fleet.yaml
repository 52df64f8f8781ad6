# An input is a battery level from 0 to 1. No battery gauge is better than this tolerance.
fleet: batteries
robots: [ada, bob, cy, dot]
bound: 1
tolerance: 0.0001
period: 1.0

# The demo's ring, with one masked sum in place of the paper's exchange.
fleet: demo
robots: [pi1, pi2, pi3, pi4, pi5, pi6]
topology: ring
bound: 1000
protocol: direct
masks: fleet

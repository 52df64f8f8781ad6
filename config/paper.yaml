# The paper's own update rule, without masks or momentum. Its inputs are in demo.csv.
fleet: paper
robots: [pi1, pi2, pi3, pi4, pi5, pi6]
topology: complete
bound: 1000
protocol: paper

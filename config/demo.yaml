# Six robots on a ring. This file is public, and the same on every robot.
fleet: demo
robots: [pi1, pi2, pi3, pi4, pi5, pi6]
topology: ring
bound: 1000

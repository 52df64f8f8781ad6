fleet: auto_timeout
robots: [a, b, c, d]
protocol: direct
topology: auto
wait_for: all
step_timeout: 2
period: 0
quantities:
  dock: {kind: vote, choices: [north, south], verify: true}

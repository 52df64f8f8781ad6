# Three competitors agree on the mean wait at the loading dock, and vote on which dock to open.
# A local run puts throwaway authorities in place of these, whose private keys no longer exist.
fleet: depot
robots: any
protocol: direct
rejoin_timeout: 10
owners:
  acme: {authority: MCowBQYDK2VwAyEAx9FRjUNGGb7oJvjP3kK14aeGZAMlzIGEc8J/RBS2M4Q=, max_robots: 2}
  bolt: {authority: MCowBQYDK2VwAyEAVl6EeW00TNL+IoGHlqT86IgE9Ls52u6iS+62+DHq5T8=, max_robots: 2}
  cargo: {authority: MCowBQYDK2VwAyEAqht5fC75sjll/5hlMRyTUkcbH1KeRMsJPt1k3FGAK8g=, max_robots: 2}
quantities:
  wait: {kind: mean, bound: 600, tolerance: 0.01}
  dock: {kind: vote, choices: [north, south]}

# Three competitors merge their maps, auction a job, agree on the median wait and vote on a dock.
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
  wait: {kind: quantile, low: 0, high: 600, step: 10}
  dock: {kind: vote, choices: [north, south]}
  job: {kind: argmin, low: 0, high: 500, step: 1, optional: true}
  map: {kind: grid, width: 300, height: 200, resolution: 0.1, optional: true, period: 2}

fleet: any_capped
robots: any
protocol: direct
period: 0
bound: 1000
owners:
  acme: {authority: MCowBQYDK2VwAyEACzfOizOYMv9Vc2tP+t/9Uw5lBpRz3C4saLkBwG+bmwY=, max_robots: 1}
  bolt: {authority: MCowBQYDK2VwAyEAgVw0fw+xmbHmdeT46bRLbFbPpS3f81VBYb8+5HgQ+Lc=, max_robots: 2}
  cargo: {authority: MCowBQYDK2VwAyEA/a4EazhmKk6YaAEBU3rcK+aNCP1zZINa9XxGuNt7zus=, max_robots: 2}

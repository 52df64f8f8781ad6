fleet: exchange_drop
robots: [acme_1, bolt_1, acme_2, cargo_1]
topology: complete
on_link_loss: drop
tolerance: 0.01
bound: 1000
owners:
  acme: {authority: MCowBQYDK2VwAyEACzfOizOYMv9Vc2tP+t/9Uw5lBpRz3C4saLkBwG+bmwY=}
  bolt: {authority: MCowBQYDK2VwAyEAgVw0fw+xmbHmdeT46bRLbFbPpS3f81VBYb8+5HgQ+Lc=}
  cargo: {authority: MCowBQYDK2VwAyEA/a4EazhmKk6YaAEBU3rcK+aNCP1zZINa9XxGuNt7zus=}

"""One party of MPyC's secure sum, over and over: `mpyc_sum.py DIMENSION`, then MPyC's options.

Twice a second it prints the time and how many results it has had.
"""

import sys
import time
from itertools import count

import numpy as np
from mpyc.runtime import mpc


async def main(dimension):
    number = mpc.SecFxp(64)
    values = np.random.default_rng().uniform(0, 1000, dimension)
    await mpc.start()
    told_at = 0.0
    for results in count(1):
        values[0] = (values[0] + 337) % 1000
        if dimension == 1:
            total = mpc.sum(mpc.input(number(float(values[0]), integral=False)))
        else:
            first, *others = mpc.input(number.array(values, integral=False))
            total = sum(others, first)
        mean = await mpc.output(total) / len(mpc.parties)
        assert 0 <= np.ravel(mean)[0] <= 1000
        if time.monotonic() > told_at + 0.5:
            told_at = time.monotonic()
            print(told_at, results, flush=True)


mpc.run(main(int(sys.argv[1])))

"""The named graphs, as links between places in a list of robots.

Every robot builds its fleet's graph for itself, so these functions are part of the file format:
a change to their output splits a fleet that runs two releases.
"""

from collections.abc import Iterator
from itertools import combinations

Link = tuple[int, int]


def line(count: int) -> list[Link]:
    return [(place, place + 1) for place in range(count - 1)]


def ring(count: int) -> list[Link]:
    return line(count) + ([(0, count - 1)] if count > 2 else [])


def star(count: int) -> list[Link]:
    return [(0, place) for place in range(1, count)]


def complete(count: int) -> list[Link]:
    return list(combinations(range(count), 2))


def grid(count: int, columns: int) -> list[Link]:
    """Fill rows of `columns` places; the last row may be short."""
    across = [(one, other) for one, other in line(count) if other % columns]
    return across + [(place, place + columns) for place in range(count - columns)]


def regular(count: int, degree: int) -> list[Link]:
    """Give every place `degree` links, or all of them in a smaller fleet.

    `degree` is at least 2 and `count * degree` is even. The graph is a ring, which keeps it
    connected, with chords shuffled so that it mixes about as fast as a random regular graph.
    """
    if count <= degree + 1:
        return complete(count)
    chords = [
        _ordered(place, (place + step) % count)
        for step in range(2, degree // 2 + 1)
        for place in range(count)
    ]
    if degree % 2:
        chords += [(place, place + count // 2) for place in range(count // 2)]
    links = {*ring(count), *chords}
    draws = _draws()
    for _ in range(8 * len(chords)):
        first, second = next(draws) % len(chords), next(draws) % len(chords)
        (a, b), (c, d) = chords[first], chords[second]
        if next(draws) % 2:
            c, d = d, c
        swapped = _ordered(a, c), _ordered(b, d)
        if len({a, b, c, d}) == 4 and links.isdisjoint(swapped):
            links -= {chords[first], chords[second]}
            links.update(swapped)
            chords[first], chords[second] = swapped
    return sorted(links)


def _ordered(one: int, other: int) -> Link:
    return (one, other) if one < other else (other, one)


def _draws() -> Iterator[int]:
    """Knuth's 64-bit congruential generator, since no library promises to keep its stream."""
    state = 1
    while True:
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        yield state >> 33

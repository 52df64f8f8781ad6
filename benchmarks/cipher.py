"""The cost of an exchange, against phe and against HEU's ZPaillier (`pip install sf-heu`).

One direction is a request, a randomised reply and its decryption. All CPU time counts, that of
drawing randomness too; keys and their final tables are made first. The candidates take turns, and
each figure is the median of its turns, so that a busy machine slows all alike.
"""

import resource
import statistics
import time
from random import SystemRandom

import phe

from consensus_ros.crypto.paillier import generate_key, load_public_key
from consensus_ros.crypto.paillier.fast import WIDEN_AFTER_DRAWS
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.fixed_point import FixedPoint

RNG = SystemRandom()
TURNS = 15
TURN_S = 0.05
SCALE = FixedPoint(make_fleet(fleet="bench", robots=list("abcdef"), topology="ring", bound=1000))


def ready_keys(cipher, bits):
    private = generate_key(cipher, bits, RNG)
    public = load_public_key(cipher, bits, private.public_bytes, RNG)
    for _ in range(WIDEN_AFTER_DRAWS if cipher == "fast" else 0):
        public.combine([1], [1], 0)
    for key in (private, public):
        while not key.prepared(0):
            key.prepare(0)
    return private, public


def direction(exchange, weight_bits):
    """Wrap `exchange(own, theirs, weight, noise)` with fresh operands and a check of its result."""

    def run():
        own, theirs, noise = (RNG.getrandbits(40) for _ in range(3))
        weight = RNG.getrandbits(weight_bits) | 1 << (weight_bits - 1)
        assert exchange(own, theirs, weight, noise) == weight * (theirs - own) + noise

    return run


def fast_exchange():
    private, public = ready_keys("fast", 2048)

    def exchange(own, theirs, weight, noise):
        reply = public.combine([private.encrypt(-own)], [weight], weight * theirs + noise)
        return private.decrypt(reply, SCALE.slot_bits)

    return exchange


def phe_exchange():
    assert phe.util.HAVE_GMP, "the comparison is with phe on gmpy2"
    public, private = phe.generate_paillier_keypair(n_length=2048)

    def exchange(own, theirs, weight, noise):
        reply = public.encrypt(-own) * weight + public.encrypt(weight * theirs + noise)
        return private.decrypt(reply)

    return exchange


def heu_exchange():
    try:
        from heu import phe as heu
    except ImportError:
        return None
    kit = heu.setup(heu.SchemaType.ZPaillier, 2048)
    encryptor, evaluator, decryptor = kit.encryptor(), kit.evaluator(), kit.decryptor()

    def exchange(own, theirs, weight, noise):
        weighted = evaluator.mul(encryptor.encrypt_raw(-own), weight)
        reply = evaluator.add(weighted, encryptor.encrypt_raw(weight * theirs + noise))
        return decryptor.decrypt_raw(reply)

    return exchange


def protocol_direction(keys, dimension):
    """The protocol's own packing, weights and noise. Returns the bytes of request and reply."""
    private, public = keys

    def run():
        own, theirs = ([RNG.randrange(SCALE.mask_limit) for _ in range(dimension)] for _ in "ij")
        weights = arithmetic.draw_weights(SCALE, dimension, RNG)
        noise = arithmetic.draw_noise(SCALE, dimension, RNG)
        request = arithmetic.make_request(SCALE, private, own)
        reply = arithmetic.make_reply(SCALE, public, request, theirs, weights, noise)
        read = arithmetic.read_reply(SCALE, private, reply, dimension)
        assert read[-1] == weights[-1] * (theirs[-1] - own[-1]) + noise[-1]
        return len(request), len(reply)

    return run


def milliseconds(candidates):
    turns = {name: [] for name in candidates}
    for _ in range(TURNS):
        for name, run in candidates.items():
            start, count = time.process_time(), 0
            while (spent := time.process_time() - start) < TURN_S:
                run()
                count += 1
            turns[name].append(1e3 * spent / count)
    return {name: statistics.median(each) for name, each in turns.items()}


def cost_of_a_key(count=24):
    """Mean seconds and megabytes for a private key with its tables. Measure this first."""
    start, peak_kb = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    keys = [generate_key("fast", 2048, RNG) for _ in range(count)]
    for key in keys:
        while not key.prepared(0):
            key.prepare(0)
    grown_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak_kb
    return (time.process_time() - start) / count, grown_kb / count / 1e3


def main():
    print("A fast key with its tables: {:.2f} s and {:.1f} MB.\n".format(*cost_of_a_key()))
    fast, keys, bits = fast_exchange(), ready_keys("fast", 2048), SCALE.weight_bits
    libraries = {
        f"fast, {bits}-bit weight": direction(fast, bits),
        f"phe with gmpy2, {bits}-bit weight": direction(phe_exchange(), bits),
        "fast, 60-bit weight": direction(fast, 60),
    }
    if heu := heu_exchange():
        libraries["HEU ZPaillier, 60-bit weight"] = direction(heu, 60)
    protocol = {
        "Protocol, scalar": protocol_direction(keys, 1),
        "Protocol, 3-vector": protocol_direction(keys, 3),
        "Protocol, 16-vector": protocol_direction(keys, 16),
        "Protocol, scalar, 3072 bits": protocol_direction(ready_keys("fast", 3072), 1),
        "Protocol, scalar, standard": protocol_direction(ready_keys("standard", 2048), 1),
    }
    ms = milliseconds(libraries | protocol)

    print("| One direction, 2048 bits unless stated | CPU, ms | Ciphertext bytes: request, reply |")
    print("| --- | --- | --- |")
    for name, cost in ms.items():
        sizes = ", ".join(map(str, protocol[name]())) if name in protocol else ""
        print(f"| {name} | {cost:.2f} | {sizes} |")

    def row(measure, figure, target, met):
        print(f"| {measure} | {figure:.1f} | {target} | {'met' if met else 'missed'} |")

    print("\n| Measure | Figure | Target | Result |\n| --- | --- | --- | --- |")
    ratio = ms[f"phe with gmpy2, {bits}-bit weight"] / ms[f"fast, {bits}-bit weight"]
    row("Times faster than phe with gmpy2", ratio, "at least 12", ratio >= 12)
    if heu:
        ratio = ms["HEU ZPaillier, 60-bit weight"] / ms["fast, 60-bit weight"]
        row("Times faster than HEU's ZPaillier", ratio, "at least 2", ratio >= 2)
    else:
        print("| Times faster than HEU's ZPaillier | no sf-heu here | at least 2 | not run |")
    ratio = ms["Protocol, 16-vector"] / ms["Protocol, scalar"]
    row("A 16-vector against a scalar", ratio, "at most 10", ratio <= 10)


if __name__ == "__main__":
    main()

"""Both ciphers, held against phe as the oracle."""

import functools
import math
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import phe
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import consensus_ros.errors
from consensus_ros.crypto.paillier import Malformed, generate_key, load_public_key
from consensus_ros.crypto.paillier.arithmetic import big, product_of_powers
from consensus_ros.crypto.paillier.fast import WIDEN_AFTER_DRAWS
from consensus_ros.crypto.paillier.fixed_base import FixedBase
from consensus_ros.crypto.paillier.primes import passes_miller_rabin, random_prime

VARIANTS = [("fast", 2048), ("fast", 3072), ("standard", 2048), ("standard", 3072)]
every_variant = pytest.mark.parametrize(("cipher", "bits"), VARIANTS)
both_ciphers = pytest.mark.parametrize("cipher", ["fast", "standard"])
quick = settings(max_examples=15, derandomize=True, deadline=None)


def signed_integers(bits):
    top = (1 << bits) - 1
    return st.sampled_from([0, 1, -1, top, -top]) | st.integers(-top, top)


def finish(key, count=0):
    while not key.prepared(count):
        key.prepare(count)


class Pair:
    """A key at both ends of a link, and phe's view of it."""

    def __init__(self, cipher, bits, seed=0):
        rng = Random(seed)
        self.private = generate_key(cipher, bits, rng)
        self.public = load_public_key(cipher, bits, self.private.public_bytes, rng)
        self.n = int.from_bytes(self.private.public_bytes[: bits // 8], "big")
        self.p = int(self.private._p.prime if cipher == "fast" else self.private._private.p)
        self.oracle = phe.PaillierPrivateKey(
            phe.PaillierPublicKey(self.n), self.p, self.n // self.p
        )


@functools.cache
def prepared_pair(cipher, bits=2048):
    pair = Pair(cipher, bits)
    finish(pair.private)
    finish(pair.public)
    return pair


@every_variant
@quick
@given(data=st.data())
def test_encryption_agrees_with_phe_over_the_whole_range(cipher, bits, data):
    pair = prepared_pair(cipher, bits)
    m = data.draw(signed_integers(pair.private.plaintext_bits))
    c = pair.private.encrypt(m)
    assert type(c) is int
    assert c.bit_length() <= 8 * pair.private.ciphertext_bytes
    assert pair.oracle.raw_decrypt(c) == m % pair.n
    assert pair.private.decrypt(c, pair.private.plaintext_bits) == m


@every_variant
@quick
@given(
    terms=st.lists(st.tuples(signed_integers(300), st.integers(1, 1 << 200)), max_size=4),
    addend=signed_integers(500),
)
def test_combine_agrees_with_phe(cipher, bits, terms, addend):
    pair = prepared_pair(cipher, bits)
    ciphertexts = [pair.private.encrypt(m) for m, _ in terms]
    reply = pair.public.combine(ciphertexts, [weight for _, weight in terms], addend)
    expected = sum(m * weight for m, weight in terms) + addend
    decrypted = pair.private.decrypt(reply, 504)
    assert (type(reply), type(decrypted)) == (int, int)
    assert pair.oracle.raw_decrypt(reply) == expected % pair.n
    assert decrypted == expected


@every_variant
@pytest.mark.parametrize("sign", [1, -1])
def test_decrypt_refuses_exactly_past_the_stated_length(cipher, bits, sign):
    key = prepared_pair(cipher, bits).private
    half = bits // 2
    for length in (1, half - 128, half - 127, half, key.plaintext_bits - 1):
        largest = sign * ((1 << length) - 1)
        assert key.decrypt(key.encrypt(largest), length) == largest
        with pytest.raises(Malformed):
            key.decrypt(key.encrypt(largest + sign), length)


def test_a_plaintext_near_the_length_of_p_is_not_reduced_modulo_p():
    pair = prepared_pair("fast")
    with pytest.raises(Malformed):
        pair.private.decrypt(pair.private.encrypt(pair.p + 5), 1024 - 127)


@both_ciphers
def test_what_is_not_a_ciphertext_is_refused(cipher):
    pair = prepared_pair(cipher)
    for c in (-1, 0, pair.n**2):
        assert not pair.public.is_ciphertext(c)
        with pytest.raises(Malformed):
            pair.public.combine([c], [1], 0)
    for c in (-1, 0, pair.n**2, pair.n, pair.p):
        with pytest.raises(Malformed):
            pair.private.decrypt(c, pair.private.plaintext_bits)


def test_fast_decryption_refuses_randomness_from_outside_its_subgroup():
    pair = prepared_pair("fast")
    with pytest.raises(Malformed):
        pair.private.decrypt(pair.oracle.public_key.raw_encrypt(5, r_value=3), 2046)


@both_ciphers
def test_misuse_is_a_value_error(cipher):
    pair = prepared_pair(cipher)
    c = pair.private.encrypt(1)
    too_long = 1 << pair.private.plaintext_bits
    for ciphertexts, weights, addend in ([c], [0], 0), ([c], [1, 1], 0), ([c], [1], -too_long):
        with pytest.raises(ValueError):
            pair.public.combine(ciphertexts, weights, addend)
    with pytest.raises(ValueError):
        pair.private.encrypt(too_long)
    with pytest.raises(ValueError):
        generate_key(cipher, 512, Random(0))


@both_ciphers
def test_no_randomiser_is_used_twice_by_threads_that_also_prepare(cipher):
    pair = Pair(cipher, 2048)
    finish(pair.private, 3)
    request = pair.private.encrypt(7)

    def use(_):
        pair.private.prepare(3)
        pair.public.prepare(3)
        return pair.private.encrypt(7), pair.public.combine([request], [1], 0)

    with ThreadPoolExecutor(4) as pool:
        count = 60 if cipher == "fast" else 8
        ciphertexts = [request, *(c for two in pool.map(use, range(count)) for c in two)]
    assert len(set(ciphertexts)) == len(ciphertexts)
    assert {pair.private.decrypt(c, 8) for c in ciphertexts} == {7}


@both_ciphers
def test_a_seed_gives_the_same_ciphertexts_with_and_without_preparation(cipher):
    cold, warm = Pair(cipher, 2048, seed=5), Pair(cipher, 2048, seed=5)
    finish(warm.private, 1)
    finish(warm.public, 1)
    replies = [pair.public.combine([pair.private.encrypt(3)], [9], 1) for pair in (cold, warm)]
    assert replies[0] == replies[1]
    assert not warm.public.prepared(1)
    assert cold.n != prepared_pair(cipher).n


def test_using_a_fast_key_builds_no_table():
    pair = Pair("fast", 2048)
    pair.public.combine([pair.private.encrypt(3)], [9], 1)
    tables = (pair.public._powers, pair.private._p.powers, pair.private._q.powers)
    assert [table._table[0] for table in tables] == [(), (), ()]


@pytest.mark.parametrize(("bits", "order_bits"), [(2048, 224), (3072, 256)])
def test_a_fast_key_has_the_published_structure(bits, order_bits):
    pair = prepared_pair("fast", bits)
    h = int.from_bytes(pair.private.public_bytes[bits // 8 :], "big")
    primes = (2, pair.private._p.order, pair.private._q.order)
    order = math.prod(primes)
    assert [prime.bit_length() for prime in primes[1:]] == [order_bits, order_bits]
    assert pow(h, order, pair.n) == 1
    assert all(pow(h, order // prime, pair.n) != 1 for prime in primes)
    assert pair.public._exponent_bits >= order.bit_length() + 128


def test_fast_randomisers_cover_every_factor_of_the_subgroup():
    pair = prepared_pair("fast")
    primes = (2, pair.private._p.order, pair.private._q.order)
    for draw in (lambda: pair.private.encrypt(0), lambda: pair.public.combine([], [], 0)):
        zeros = [draw() for _ in range(20)]
        for prime in primes:
            assert len({pow(c, math.prod(primes) // prime, pair.n) for c in zeros}) == min(
                prime, 20
            )


@functools.cache
def bad_moduli():
    rng = Random(1)
    p = random_prime(1024, rng)
    return {
        "short": (p * random_prime(1000, rng), "2048 bits"),
        "even": (p * (p + 1), "small factor"),
        "small factor": (16381 * (p * p // 16381 | 1), "small factor"),
        "square": (p * p, "square"),
        "prime": (random_prime(2048, rng), "prime"),
    }


@both_ciphers
@pytest.mark.parametrize("fault", ["short", "even", "small factor", "square", "prime"])
def test_a_weak_modulus_is_refused(cipher, fault):
    n, cause = bad_moduli()[fault]
    base = (5).to_bytes(256, "big") if cipher == "fast" else b""
    with pytest.raises(Malformed, match=cause):
        load_public_key(cipher, 2048, n.to_bytes(256, "big") + base, Random(0))


@both_ciphers
def test_a_key_of_the_wrong_length_is_refused(cipher):
    good = prepared_pair(cipher).private.public_bytes
    for data in (b"", good[:-1], b"\0" + good, prepared_pair(cipher, 3072).private.public_bytes):
        with pytest.raises(Malformed):
            load_public_key(cipher, 2048, data, Random(0))


def test_a_trivial_base_is_refused():
    pair = prepared_pair("fast")
    for h in (0, 1, pair.n - 1, pair.n, pair.n + 2, pair.p, pair.p + 1):
        with pytest.raises(Malformed, match="base"):
            load_public_key("fast", 2048, (pair.n << 2048 | h).to_bytes(512, "big"), Random(0))


def test_miller_rabin_is_not_fooled_by_a_carmichael_number():
    assert not passes_miller_rabin(561, 2)
    assert all(passes_miller_rabin(257, base) for base in range(2, 256))


@quick
@given(exponent=st.integers(0, (1 << 100) - 1) | st.just((1 << 100) - 1))
def test_a_table_gives_right_powers_at_every_size(exponent):
    root = (1 << 61) - 1
    table = FixedBase(big(3), big(root), 100, 6)
    for _ in range(10):
        assert table.power(exponent) == pow(3, exponent, root**2)
        table.grow()
    assert table.complete


@settings(quick, max_examples=100)
@given(st.lists(st.tuples(st.integers(1, 1 << 127), st.integers(1, 1 << 170)), max_size=8))
def test_shared_squarings_give_the_plain_product(terms):
    modulus = (1 << 127) - 1
    product = product_of_powers([b for b, _ in terms], [e for _, e in terms], big(modulus))
    assert product == math.prod(pow(b, e, modulus) for b, e in terms) % modulus


@pytest.mark.long
def test_without_gmpy2_the_results_are_the_same_and_there_is_one_warning():
    script = """
        import sys, warnings
        sys.modules["gmpy2"] = None
        from random import Random
        from consensus_ros.crypto.paillier import generate_key, load_public_key
        warnings.simplefilter("always")
        for cipher in ("fast", "standard"):
            rng = Random(0)
            private = generate_key(cipher, 2048, rng)
            public = load_public_key(cipher, 2048, private.public_bytes, rng)
            for _ in range(3):
                private.prepare(0)
                public.prepare(0)
            reply = public.combine([private.encrypt(-4), private.encrypt(5)], [300, 7], 1)
            print(reply, private.decrypt(reply, 64))
    """
    child = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        cwd=Path(consensus_ros.errors.__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    for cipher, line in zip(("fast", "standard"), child.stdout.splitlines(), strict=True):
        pair = Pair(cipher, 2048)
        request = [pair.private.encrypt(-4), pair.private.encrypt(5)]
        assert line == f"{pair.public.combine(request, [300, 7], 1)} -1164"
    assert child.stderr.count("gmpy2 is not installed") == 1


def test_a_busy_neighbours_key_gets_a_wider_table_and_still_decrypts():
    rng = Random(9)
    private = generate_key("fast", 2048, rng)
    public = load_public_key("fast", 2048, private.public_bytes, rng)
    request, replies, steps = private.encrypt(-7), set(), []
    for draws in (0, WIDEN_AFTER_DRAWS, WIDEN_AFTER_DRAWS):
        replies |= {public.combine([request], [3], 1) for _ in range(draws)}
        steps.append(0)
        while not public.prepared(0):
            public.prepare(0)
            steps[-1] += 1
    assert steps[1] > steps[0] > steps[2] == 0
    assert len(replies) == 2 * WIDEN_AFTER_DRAWS
    assert {private.decrypt(reply, 8) for reply in replies} == {-20}


def test_phe_never_sees_a_plaintext_since_its_time_depends_on_the_sign(monkeypatch):
    pair, seen = Pair("standard", 2048), set()
    encrypt = phe.PaillierPublicKey.raw_encrypt

    def watched(key, plaintext, r_value):
        seen.add(plaintext)
        return encrypt(key, plaintext, r_value)

    monkeypatch.setattr(phe.PaillierPublicKey, "raw_encrypt", watched)
    reply = pair.public.combine([pair.private.encrypt(-5)], [3], -7)
    assert (pair.private.decrypt(reply, 8), seen) == (-22, {0})

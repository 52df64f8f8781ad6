import hmac
from collections import Counter
from random import Random

import pytest

from consensus_ros.crypto.masks import MaskKey, draw_mask
from consensus_ros.crypto.paillier import Malformed

SECRET = bytes(range(32))


def test_only_the_two_ends_share_a_secret_and_only_in_one_context():
    one, two, three = (MaskKey(Random(seed)) for seed in range(3))
    secret = one.agree(two.public, b"link")
    assert len(secret) == 32
    assert two.agree(one.public, b"link") == secret
    assert two.agree(one.public, b"other") != secret
    assert three.agree(one.public, b"link") != secret


@pytest.mark.parametrize("public", [b"", bytes(31), bytes(32), b"\1" + bytes(31), b"\x09" * 33])
def test_a_degenerate_key_is_refused(public):
    with pytest.raises(Malformed):
        MaskKey(Random(0)).agree(public, b"")


def test_masks_are_uniform_and_reach_both_limits():
    counts = Counter(m for epoch in range(100) for m in draw_mask(SECRET, epoch, 50, 2))
    assert sorted(counts) == [-2, -1, 0, 1, 2]
    assert all(880 < count < 1120 for count in counts.values())


def test_every_secret_epoch_and_component_has_its_own_mask():
    masks = [
        mask
        for secret in (SECRET, bytes(32))
        for epoch in (1, 11, 2**64)
        for mask in draw_mask(secret, epoch, 64, 1 << 200)
    ]
    assert len(set(masks)) == 2 * 3 * 64
    assert max(masks) > 1 << 199


def test_the_derivation_is_fixed_since_both_ends_must_match():
    block = hmac.digest(SECRET, b"consensus_ros mask 1\x007 1\x01", "sha256")
    assert draw_mask(SECRET, 7, 2, 1000)[1] == int.from_bytes(block[:18], "big") % 2001 - 1000

"""What a robot can prove of the integers that it adds for a quantity."""

from typing import NamedTuple


class Claim(NamedTuple):
    """`size` integers from 0 to `top`. If it `is_one_hot`, just one of them is 1."""

    size: int
    top: int = 1
    is_one_hot: bool = False

    @property
    def bits(self) -> int:
        return self.size * max(1, self.top.bit_length())

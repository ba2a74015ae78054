"""Many names in one: `dx_{a,b}{0..2}` stands for dx_a0, dx_a1, dx_a2, dx_b0, dx_b1 and dx_b2."""

import math
import re
from itertools import product

from stofem.errors import InputError

_MOST_NAMES = 10_000


def expand(pattern: str) -> list[str]:
    choices: list[range | list[str]] = []
    for index, piece in enumerate(re.split(r"\{([^{}]*)\}", pattern)):
        if index % 2 and (ends := re.fullmatch(r"\s*([0-9]{1,9})\.\.([0-9]{1,9})\s*", piece)):
            choices.append(range(int(ends[1]), int(ends[2]) + 1))
        else:
            choices.append([word.strip() for word in piece.split(",")] if index % 2 else [piece])
    if not 0 < (count := math.prod(map(len, choices))) <= _MOST_NAMES:
        raise InputError(f'"{pattern}" stands for {count:,} names, but must stand for 1 to {_MOST_NAMES:,}.')
    return ["".join(map(str, pieces)) for pieces in product(*choices)]

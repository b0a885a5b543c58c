"""What the fuzzers in scripts/ share."""

import collections
import random
from collections.abc import Callable


def run_rounds(play: Callable[[int, random.Random], str], rounds: int, seed: int) -> str:
    """Play each round with its number and a generator of its own, and say how often each outcome came."""
    counts = collections.Counter[str]()
    for number in range(rounds):
        try:
            counts[play(number, random.Random(f"{seed} {number}"))] += 1
        except Exception as error:
            error.add_note(f"in round {number} of seed {seed}")
            raise
    return ", ".join(f"{name}: {count}" for name, count in counts.most_common())


def mutate_bytes(data: bytes, rng: random.Random) -> bytes:
    changed = bytearray(data)
    for _ in range(rng.choice((1, 1, 1, 2, 8))):
        at = rng.randrange(min(len(changed), rng.choice((8, 24, 64, 1 << 30, 1 << 30))) + 1)
        size = rng.choice((1, 2, 8, 64, len(changed)))
        filler = rng.choice((rng.randbytes(size), bytes(size), b"\xff" * size))
        match rng.randrange(6):
            case 0 | 1 if at < len(changed):
                changed[at] ^= 1 << rng.randrange(8)
            case 2:
                changed[at:at] = filler
            case 3:
                del changed[at : at + size]
            case _:
                changed[at : at + size] = filler[: len(changed) - at]
    return bytes(changed)

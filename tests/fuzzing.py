"""What the fuzzers in scripts/ share."""

import random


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

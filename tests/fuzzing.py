"""Seeded mutation of valid inputs, for tests with `fuzz` in their name."""

import os
import random

ROUNDS = int(os.environ.get("OFFSPAN_FUZZ_ROUNDS", "1"))

_EXTREMES = (b"\0", b"\xff", b"\x7f", b"\x80", b"\xff" * 8, b"\0" * 8, b"-1", b"9" * 30, b"1e999")


def mutations(samples, count, *, seed=0, tokens=()):
    """Yield `count` x ROUNDS damaged copies of `samples`. `tokens` are worth inserting."""
    rng = random.Random(seed)
    samples = list(samples)
    for _ in range(count * ROUNDS):
        yield mutate(rng, rng.choice(samples), samples, tokens)


def mutate(rng, data, others=(), tokens=()):
    """One to four edits: a bit flipped, a cut, or a span dropped, repeated or replaced."""
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 1, 2, 2, 4))):
        start = rng.randrange(len(data) + 1)
        span = slice(start, start + rng.choice((0, 1, 1, 2, 4, 16)))
        edit = rng.randrange(12)
        if edit < 2 and start < len(data):
            data[start] ^= 1 << rng.randrange(8)
        elif edit < 3:
            del data[start:]
        elif edit < 5:
            del data[span]
        elif edit < 6:
            data[span] *= rng.choice((2, 3, 40))
        elif edit < 7:
            data[span] = rng.randbytes(len(data[span]))
        elif edit < 8 and others:
            other = rng.choice(others)
            offset = rng.randrange(len(other) + 1)
            data[span] = other[offset : offset + rng.randrange(1, 40)]
        else:
            data[span] = rng.choice((*_EXTREMES, *tokens))
    return bytes(data)

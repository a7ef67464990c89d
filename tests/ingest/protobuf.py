"""Sparkplug payloads, from metrics given as {field number: value}."""

BIRTH, DATA, DEATH = (f"spBv1.0/plant/N{kind}/edge" for kind in ("BIRTH", "DATA", "DEATH"))
STEM = "spBv1.0/plant/edge"
NAME, ALIAS, TYPE, IS_NULL, INT, LONG, BOOLEAN = 1, 2, 4, 7, 10, 11, 14


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def field(number, value):
    if isinstance(value, int):
        return varint(number * 8) + varint(value)
    return varint(number * 8 + 2) + varint(len(value)) + value


def payload(*metrics):
    return b"".join(field(2, b"".join(field(*item) for item in m.items())) for m in metrics)


def birth(*names):
    """Int32 metrics with no value yet, whose aliases count from 1."""
    metrics = enumerate(names, 1)
    return payload(*({NAME: name.encode(), ALIAS: n, TYPE: 3, IS_NULL: 1} for n, name in metrics))

"""What the daemon's tests share: readings to send, and ways to wait on the status."""

import random

from tests.brokers import eventually

START = 1_700_000_000
STATUS, ALERTS = "offspan/gw/status", "offspan/gw/alerts"
QUICK = "status_interval = 0.1\n"


def readings(first, count, level=20.0, topic="plant/pump"):
    """Stamped messages a minute apart, with the same noise whichever stretch is asked for."""
    return [
        (topic, {"time": START + 60 * i, "value": level + random.Random(i).gauss(0, 1)})
        for i in range(first, first + count)
    ]


def calm_then_fault():
    return readings(0, 400) + readings(400, 5, level=90)


def status_where(client, condition=bool):
    """Wait until the latest status meets the condition."""

    def latest():
        status = client.latest(STATUS)
        return status if status and condition(status) else None

    return eventually(latest, lambda: f"latest status: {client.latest(STATUS)}")


def counted(client, **wanted):
    """Wait until these counters have these values, and return all of them."""
    status = status_where(
        client, lambda status: status["online"] and wanted.items() <= status["counters"].items()
    )
    return status["counters"]


def problem(client, words):
    """Wait until the status has a problem with these words in it."""
    return status_where(client, lambda s: any(words in text for text in s["health"]["problems"]))

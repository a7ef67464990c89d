"""Runs offspan with checkpoints timed by readings, a second to each hundred, so a day is short."""

import sys
from types import SimpleNamespace

from offspan.cli import main
from offspan.gateway.state import checkpoints

clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
consider = checkpoints.Checkpoints.consider


def consider_by_readings(self, now, counters):
    clock.now = counters["readings"] / 100
    consider(self, clock.now, counters)


if __name__ == "__main__":
    checkpoints.time = clock
    checkpoints.Checkpoints.consider = consider_by_readings
    sys.exit(main())

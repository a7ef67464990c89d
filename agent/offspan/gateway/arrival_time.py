"""The time that unstamped readings are given."""

import time

_STEP_SECONDS = 0.5  # NTP slews both clocks alike, so any real difference is a step
_UNDISTURBED_SECONDS = 0.05


class ArrivalClock:
    """Wall time as `time.monotonic() + offset`, so that it jumps only when `look` says so."""

    def __init__(self) -> None:
        self.offset = time.time() - time.monotonic()
        self.steps = 0

    def look(self) -> float:
        """Follow the machine's clock. Return how far it has jumped, usually 0."""
        before = time.monotonic()
        jump = time.time() - before - self.offset
        # Being descheduled between the two readings would look like a jump.
        if abs(jump) < _STEP_SECONDS or time.monotonic() - before > _UNDISTURBED_SECONDS:
            return 0.0
        self.offset += jump
        self.steps += 1
        return jump

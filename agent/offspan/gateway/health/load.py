"""Notices when input arrives faster than it can be read."""

_WINDOW_SECONDS = 10.0
_LEAST_IDLE = 0.03


class Load:
    """Overloaded means that the daemon hardly waited for input during the last ten seconds."""

    def __init__(self, now: float) -> None:
        self.overloaded = False
        self.overloaded_seconds = 0.0
        self.idle = 0.0  # the daemon adds the time that it spends waiting
        self._since = now

    @property
    def problem(self) -> str | None:
        return "input comes faster than it can be read" if self.overloaded else None

    def tick(self, now: float) -> None:
        if (elapsed := now - self._since) >= _WINDOW_SECONDS:
            self.overloaded = self.idle < _LEAST_IDLE * elapsed
            self.overloaded_seconds += elapsed if self.overloaded else 0
            self.idle, self._since = 0.0, now

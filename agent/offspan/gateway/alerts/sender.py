"""Takes alerts from the outbox to the broker, in order, until each is acknowledged."""

import logging
import time
from functools import partial

from offspan.gateway.alerts.outbox import Outbox
from offspan.mqtt import Link

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 1.0, 60.0


class AlertSender:
    def __init__(self, outbox: Outbox, link: Link, topic: str) -> None:
        self.sent = 0
        self.too_large = 0
        self.problem: str | None = None
        self._outbox, self._link, self._topic = outbox, link, topic
        self._offered = 0  # the number of the last entry given to the link
        self._round = 0  # answers from before the last fresh start are ignored
        self._retry, self._held_until = _FIRST_RETRY, 0.0

    @property
    def behind(self) -> bool:
        """Whether alerts are ready to go and only lack room on the link."""
        waiting = max(self._offered, self._outbox.released) < self._outbox.newest
        return waiting and time.monotonic() >= self._held_until

    def connected(self) -> None:
        self._start_over(0.0)

    def send(self) -> None:
        if not self.behind or (room := self._link.room) <= 0:
            return
        for number, message in self._outbox.after(self._offered, room):
            if self._link.fits(self._topic, message):
                self._link.publish(
                    self._topic,
                    message,
                    on_ack=partial(self._acknowledged, self._round, number),
                    on_refused=partial(self._refused, self._round),
                )
            elif self._offered > self._outbox.released:
                return  # it is let go once those before it have been
            else:
                log.error("dropped an alert of %d bytes, too large for the broker", len(message))
                self.too_large += 1
                self._outbox.release(number)
            self._offered = number

    def _acknowledged(self, round_: int, number: int) -> None:
        if round_ == self._round:
            self._outbox.release(number)
            self.sent += 1
            self.problem, self._retry = None, _FIRST_RETRY

    def _refused(self, round_: int, problem: str) -> None:
        if round_ != self._round:
            return
        if problem != self.problem:
            log.error("%s; alerts stay in the outbox", problem)
        self.problem = problem
        self._start_over(time.monotonic() + self._retry)
        self._retry = min(2 * self._retry, _LAST_RETRY)

    def _start_over(self, held_until: float) -> None:
        self._round += 1
        self._offered, self._held_until = 0, held_until

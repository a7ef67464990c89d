"""Choosing between MQTT 5 and 3.1.1.

Version 5 comes first, because only there can a broker say that it refused a message. An older
broker may refuse it properly, hang up, or (as amqtt does) say nothing. A good broker also hangs up
when it restarts and says nothing while it is busy, so those two signs are checked.
"""

from offspan.mqtt.broker import Version
from offspan.mqtt.session import Session

_BENEFIT_OF_DOUBT = 3  # hang-ups to allow a broker that has spoken version 5


class VersionChoice:
    def __init__(self, wanted: Version) -> None:
        self._wanted = wanted
        self.v5 = wanted != "3.1.1"
        self._credit = 0
        self._ignored: Session | None = None

    @property
    def may_step_down(self) -> bool:
        return self._wanted == "auto" and self.v5

    @property
    def doubtful(self) -> bool:
        """Whether a hang-up or silence now is a reason to try 3.1.1."""
        return self.may_step_down and self._credit <= 0

    def step_down(self, ignored: Session | None = None) -> None:
        """`ignored` is an attempt that has had no answer. It stays open, in case one comes."""
        self.v5, self._ignored = False, ignored

    def accepted(self) -> bool:
        """The broker has let us in. False: it was only slow, so start again with version 5."""
        only_slow = self._ignored is not None and self._ignored.was_welcomed()
        self._forget_ignored()
        self.v5 = self.v5 or only_slow
        self._credit = _BENEFIT_OF_DOUBT if self.v5 else 0
        return not only_slow

    def hung_up_on(self) -> None:
        self._credit -= 1

    def start_over(self) -> None:
        self._forget_ignored()
        self.v5 = self._wanted != "3.1.1"

    def _forget_ignored(self) -> None:
        if self._ignored:
            self._ignored.close()
        self._ignored = None

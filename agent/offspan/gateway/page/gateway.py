"""What the page needs of the daemon."""

from typing import Protocol

from offspan.gateway.control.executor import Executor
from offspan.gateway.health.status import Status
from offspan.gateway.service import Host
from offspan.gateway.setup import Setup
from offspan.gateway.skipped import Skipped


class Gateway(Host, Protocol):
    """Read it only on the daemon's thread, and anew each time: a setup or a status is replaced."""

    @property
    def executor(self) -> Executor: ...

    @property
    def setup(self) -> Setup: ...

    @property
    def skipped(self) -> Skipped: ...

    @property
    def status(self) -> Status: ...

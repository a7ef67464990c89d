"""What the page needs of the daemon."""

from pathlib import Path
from typing import Protocol

from offspan.engine.engine import Engine
from offspan.gateway.control.executor import Executor
from offspan.gateway.health.status import Status
from offspan.gateway.setup import Setup
from offspan.gateway.skipped import Skipped


class Gateway(Protocol):
    """Read it only on the daemon's thread, and anew each time: a setup or a status is replaced."""

    @property
    def id(self) -> str: ...

    @property
    def state_folder(self) -> Path: ...

    @property
    def engine(self) -> Engine: ...

    @property
    def executor(self) -> Executor: ...

    @property
    def setup(self) -> Setup: ...

    @property
    def skipped(self) -> Skipped: ...

    @property
    def status(self) -> Status: ...

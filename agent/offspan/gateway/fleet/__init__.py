"""A gateway's part in a fleet: it takes signed models, and relays its history."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from offspan.gateway.fleet.config import RelayConfig

if TYPE_CHECKING:
    from offspan.gateway.service import Host, Service


def services(
    host: "Host", trust: Sequence[Path], groups: Sequence[str], relay: RelayConfig
) -> "list[Service]":
    return []

"""The config file's `[relay]` table."""

from typing import Annotated

import msgspec


class RelayConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    enabled: bool = False
    step: Annotated[float, msgspec.Meta(ge=0.001, le=86_400)] | None = None  # seconds a slot
    interval: Annotated[float, msgspec.Meta(ge=0, le=86_400)] = 300  # seconds between batches
    buffer_mb: Annotated[float, msgspec.Meta(ge=0.1, le=100_000)] = 64  # on disk, oldest dropped

"""What both ends of an update agree on: its topics, and its part of a gateway's status."""

from typing import Literal

import msgspec

FIRST_MODEL_FORMAT = 1  # every gateway reads it

State = Literal["off", "idle", "receiving", "trying", "running", "refused", "rolled-back"]


def offer_topic(gateway: str) -> str:
    return f"offspan/{gateway}/model/offer"


def request_topic(gateway: str) -> str:
    return f"offspan/{gateway}/model/request"


def chunk_topic(gateway: str) -> str:
    return f"offspan/{gateway}/model/chunk"


class Refusal(msgspec.Struct, frozen=True):
    """An offer that was turned away at the door. It changes nothing else."""

    offer: str
    reason: str


class UpdateStatus(msgspec.Struct, frozen=True):
    """The `update` field of the status: how the last accepted offer stands."""

    state: State = "off"
    sequence: int = 0
    offer: str | None = None
    model: str | None = None  # on offer; None for an order to roll back
    reason: str | None = None
    refused_offers: int = 0
    bad_chunks: int = 0
    last_refusal: Refusal | None = None
    max_model_format: int = FIRST_MODEL_FORMAT  # release 0.1.0 does not say

    def reads(self, model_format: int) -> bool:
        return model_format <= self.max_model_format

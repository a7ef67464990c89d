"""A config with everything that it names loaded. Whatever is wrong with it shows here."""

from pathlib import Path
from typing import TYPE_CHECKING

from offspan.gateway.config import Config
from offspan.gateway.links import brokers
from offspan.ingest.decoder import Decoder

if TYPE_CHECKING:
    from offspan.model.model import Model


class Setup:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.brokers = brokers(config)
        self.trust = [Path(name) for name in config.trust]
        self.checkpoint_bytes_a_day = config.limits.checkpoint_mb_per_day * 1e6
        self._model = _load_model(config.model) if config.model else None
        self.model_id = self._model.id if self._model else None
        self._zone = self._zone_with(self._model)
        self.decoder = Decoder(config.input, config.sensor, self._zone)

    def take_model(self) -> "Model | None":
        """Hand the model over, so that its memory is freed if another replaces it."""
        model, self._model = self._model, None
        return model

    def follow_zone_of(self, model: "Model | None") -> bool:
        """Return True if the running model's time zone has called for a new decoder."""
        if (zone := self._zone_with(model)) == self._zone:
            return False
        self._zone, self.decoder = zone, Decoder(self.config.input, self.config.sensor, zone)
        return True

    def _zone_with(self, model: "Model | None") -> str:
        return self.config.detect.timezone or (model.timezone if model else "UTC")


def _load_model(name: str) -> "Model":
    from offspan.model.model import Model

    return Model.load(Path(name))

"""Sparkplug nodes report by exception, so a metric is silent only once its node has died."""

from collections.abc import Sequence

from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.ingest.payloads.births import Source


class Nodes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._sensors: dict[tuple[str, str], dict[str, set[str]]] = {}  # by node and device
        self._heard: set[Source] = set()  # since their last death

    def note_metric(self, source: Source, name: str) -> None:
        vouched = self._engine.roster.vouched
        if len(vouched) < 2 * self._engine.settings.max_sensors:
            vouched.add(name)
            self._sensors.setdefault(source[:2], {}).setdefault(source.device, set()).add(name)

    def note_presence(self, source: Source, is_alive: bool) -> Sequence[Event]:
        """A node's devices die with it, and each comes back by itself."""
        devices = self._sensors.get(source[:2], {})
        if not is_alive:
            dead = [device for device in devices if source.device in ("", device)]
            self._heard -= {source._replace(device=device) for device in dead}
            return self._engine.lose(sorted(name for each in dead for name in devices[each]))
        if source in self._heard or source.device not in devices:
            return ()
        self._heard.add(source)
        return self._engine.find(sorted(devices[source.device]))

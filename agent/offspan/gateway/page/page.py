"""The page as a part of the daemon."""

from collections.abc import Sequence

from offspan.engine.alerts.events import Event
from offspan.gateway.history.recorder import Recorder
from offspan.gateway.history.store import Store
from offspan.gateway.history.stories import Stories
from offspan.gateway.page.gateway import Gateway
from offspan.gateway.page.source import Source
from offspan.gateway.service import Service
from offspan.web.calls import Calls
from offspan.web.gateway_pages import ROUTES
from offspan.web.server import WebServer

_SWEEP_SECONDS = 600.0


class Page(Service):
    def __init__(self, gateway: Gateway) -> None:
        config, folder = gateway.setup.config.web, gateway.state_folder / "history"
        self.calls = Calls()
        self._engine = gateway.engine
        self._store = Store(folder, config.history_mb * 1e6)
        self._recorder, self._stories = Recorder(self._store), Stories(folder / "alerts")
        self._stories.catch_up(self._engine.open_alerts())
        self._next_sweep = 0.0
        self._engine.feeder.on_reading = self._recorder.add
        source = Source(gateway, self.calls, self._recorder, self._store, self._stories)
        self._server = WebServer(config, gateway.id, ROUTES, source, self.calls)

    def take(self, events: Sequence[Event]) -> None:
        if events:
            self._stories.take(events, self._engine.ends_of_trouble())

    def use_password(self, password: str | None) -> None:
        self._server.access.use_password(password)

    def notices(self) -> list[str]:
        dropped = self._store.dropped and "the page's history has gaps: it could not all be written"
        return [text for text in (self._store.problem, self._stories.problem, dropped) if text]

    def counters(self) -> dict[str, int]:
        return {"history_bytes": self._store.bytes_written, "history_dropped": self._store.dropped}

    def tick(self, monotonic: float) -> None:
        self._store.tick(monotonic)
        if monotonic >= self._next_sweep:
            self._next_sweep = monotonic + _SWEEP_SECONDS
            known = self._engine.roster.by_name
            self._recorder.keep_only({name for name, each in known.items() if not each.silent})

    def close(self) -> None:
        self._server.close()
        self._recorder.keep_only(())
        self._store.close()

"""The gateway's parts, wired together, and one turn of their work.

A turn reads what has arrived, stores the alerts that it caused, and only then writes to the
network. So a reading is never acknowledged before its alert is safe.
"""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from offspan.engine.engine import Engine
from offspan.gateway.alerts.dispatch import ALERTS, ANSWERS, Dispatch
from offspan.gateway.alerts.sender import AlertSender
from offspan.gateway.arrival_time import ArrivalClock
from offspan.gateway.control.executor import Executor
from offspan.gateway.control.local import LocalControl
from offspan.gateway.control.remote import RemoteControl
from offspan.gateway.health.load import Load
from offspan.gateway.health.logs import Throttle
from offspan.gateway.health.roll_call import RollCall
from offspan.gateway.health.status import Health, Status, StatusSender, summarise
from offspan.gateway.health.unmatched import Unmatched
from offspan.gateway.health.version import installed_version
from offspan.gateway.intake import Intake
from offspan.gateway.links import Links
from offspan.gateway.service import Service
from offspan.gateway.setup import Setup
from offspan.gateway.skipped import Skipped
from offspan.gateway.state.checkpoints import BIRTHS_SHARE, Checkpoints, SavedBirths
from offspan.gateway.updates.updater import Updater
from offspan.ingest.rules import SensorRule
from offspan.mqtt import Handler, Will, wait_for_traffic

if TYPE_CHECKING:
    from offspan.gateway.page.page import Page
    from offspan.model.model import Model

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_REVIEW_SECONDS = 1.0
_ANSWERS_SECONDS = 10.0
# After a freeze, the readings of that time are waiting to be read. They were not silence.
_LONGEST_TICK = 5.0
_FAREWELL_SECONDS = 3.0


class Daemon:
    """Implements `service.Host` and `page.gateway.Gateway`. The caller holds the state's lock."""

    def __init__(self, setup: Setup) -> None:
        config = setup.config
        self.id, self.state_folder = config.id, Path(config.state)
        self.setup = setup
        self.reload_problem: str | None = None
        self._version = installed_version()  # an upgrade may replace the files while this runs
        self._clock = ArrivalClock()
        self.engine = Engine(setup.take_model(), config.detect, settings_of=self._rule_of)
        self._intake = Intake(self.engine, setup.decoder, self._clock)
        self._dispatch = Dispatch(self.state_folder, config.limits.outbox_alerts, self.engine)
        self._outbox = self._dispatch.outbox
        self.executor = Executor(self.engine, self._dispatch, self._store, self._health)
        self._unmatched = Unmatched(self.engine, config)
        budget = setup.checkpoint_bytes_a_day
        self._checkpoints = Checkpoints(self.state_folder / "learned.state", self.engine, budget)
        self._births = SavedBirths(
            self.state_folder / "sparkplug.state", setup.decoder.births, BIRTHS_SHARE * budget
        )
        self._links = Links(config, setup.brokers, self._will, self._uplink_connected)
        self._links.had_session = "session" in self._outbox.notes
        uplink, self._status_topic = self._links.uplink, f"offspan/{self.id}/status"
        self._alert_sender = AlertSender(self._outbox, uplink, f"offspan/{self.id}/alerts")
        self._status_sender = StatusSender(
            uplink, self._status_topic, config.status_interval, log.error
        )
        self._status_changed = False
        self._notice_log = Throttle(log)
        self._notices: list[str] = []
        self._remote = RemoteControl(self, self.executor, setup.commanders)
        self._services: list[Service] = [self._remote, RollCall(self)]
        self._services.append(Updater(self, setup.trust, config.groups))  # it may swap the model
        if config.relay.enabled:
            from offspan.gateway.relay.relay import Relay

            self._services.append(Relay(self, config.relay))
        if config.home_assistant.enabled:
            from offspan.gateway.home_assistant import Discovery

            self._services.append(Discovery(self, self.executor, config.home_assistant))
        self._checkpoints.restore(self._outbox.notes.get(ALERTS), self._outbox.notes.get(ANSWERS))
        self._dispatch.notify(self.id, setup.targets, self._page_address())
        self._page = self._open_page() if config.web.port else None
        self._local = LocalControl(self.state_folder, self.executor)
        self._births.restore()
        setup.decoder.recall_births()
        self._watch(former=self._outbox.notes.get("filters", b"").decode().split("\0"))
        self._last_tick = self._next_review = self._next_answers = time.monotonic()
        self._load = Load(self._last_tick)
        self.status = self._take_stock()

    @property
    def skipped(self) -> Skipped:
        return self._intake.skipped

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        def guarded(topic: str, payload: bytes, retained: bool) -> None:
            with self._surviving(f"a message on {topic[:200]!r}"):
                handler(topic, payload, retained)

        self._links.uplink.subscribe(topic_filter, guarded)

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        retain: bool = False,
        shorter: Iterable[bytes] = (),
    ) -> bool:
        if self._alert_sender.behind:  # alerts go first
            return False
        return self._links.uplink.publish(topic, payload, retain=retain, shorter=shorter)

    def fits(self, topic: str, length: int) -> bool:
        return self._links.uplink.fits(topic, length)

    def use_model(self, model: "Model | None") -> None:
        self.engine.use_model(model)
        self._intake.events += self.engine.take_events()
        if self.setup.follow_zone_of(model):
            self._intake.use_decoder(self.setup.decoder)
        self.status_changed()

    def status_changed(self) -> None:
        self._status_changed = True

    def reconfigure(self, setup: Setup) -> None:
        """Raises InputError before anything has changed."""
        old, config = self.setup, setup.config
        setup.check_targets(old)
        self.engine.configure(config.detect, settings_of=setup.decoder.rule_of)
        self.setup = setup
        if (model := setup.take_model()) and setup.model_id != old.model_id:
            self.engine.use_model(model)
        elif old.model_id and not setup.model_id and self._model_id() == old.model_id:
            self.engine.use_model(None)
        setup.follow_zone_of(self.engine.model)
        self._intake.use_decoder(setup.decoder)
        self._unmatched.configure(config)
        self._remote.keys = setup.commanders
        if self._page:
            self._page.use_password(setup.page_password)
        self._dispatch.notify(self.id, setup.targets, self._page_address())
        self._outbox.limit = config.limits.outbox_alerts
        self._checkpoints.budget.bytes_a_day = setup.checkpoint_bytes_a_day
        self._births.budget.bytes_a_day = BIRTHS_SHARE * setup.checkpoint_bytes_a_day
        self._status_sender.interval = config.status_interval
        for link, broker in zip(self._links.all, setup.brokers, strict=True):
            link.move_to(broker)
        self._watch()
        self._intake.events += self.engine.take_events()
        self._store()
        self.status_changed()

    def turn(self) -> None:
        self._exchange()
        now = time.monotonic()
        if now - self._last_tick >= _TICK_SECONDS:
            self._tick(now)
        if now >= self._next_review or (self._status_changed and self._status_sender.ready(now)):
            self._review(now)
        self._checkpoints.advance()
        self._births.advance()

    def stop(self) -> None:
        """Say so to the broker, give waiting alerts a moment, and save everything."""
        uplink, deadline = self._links.uplink, time.monotonic() + _FAREWELL_SECONDS
        farewell = self._take_stock().offline("stopped")
        said = False
        while uplink.up and time.monotonic() < deadline:
            said = said or uplink.publish(
                self._status_topic, farewell.to_json(), retain=True, shorter=farewell.shorter()
            )
            if said and not uplink.unacknowledged and not self._alert_sender.behind:
                break
            self._exchange()
        self._local.close()
        for link in self._links.all:
            link.close()
        for service in self._services:
            with self._surviving("a service"):
                service.close()
        self._dispatch.close()
        self._births.close()
        self._checkpoints.save_now()

    def _open_page(self) -> "Page":
        from offspan.gateway.page.page import Page

        self._services.append(page := Page(self))
        self._dispatch.on_events = page.take
        return page

    def _page_address(self) -> str | None:
        web = self.setup.config.web
        return web.origin if web.port else None

    def _exchange(self) -> None:
        links, began = self._links.all, time.monotonic()
        busy = self._checkpoints.under_way or self._births.under_way or self._local.replying
        timeout = 0.002 if busy else self._last_tick + _TICK_SECONDS - began
        page, others = self._page, self._local.descriptors
        others = [*others, page.calls.descriptor] if page else others
        ready = wait_for_traffic(links, max(timeout, 0.001), others)
        self._load.idle += time.monotonic() - began
        if jump := self._clock.look():
            log.warning("the clock has jumped by %+.0f s", jump)
            self.engine.clock_stepped(jump)
        for link in links:
            link.read()
        if self._local.replying or not ready.isdisjoint(self._local.descriptors):
            with self._surviving("a command"):
                self._local.serve(ready)
        if page and page.calls.descriptor in ready:
            self._store()
            page.calls.answer()
        self._deliver()

    def _store(self) -> None:
        if events := self._intake.events:
            self._dispatch.store(events)
            events.clear()

    def _deliver(self) -> None:
        self._store()
        self._alert_sender.send()
        for link in self._links.all:
            link.flush()
        dispatch = self._dispatch
        self._checkpoints.urgent |= dispatch.has_cleared
        self._status_changed |= dispatch.has_news
        dispatch.has_cleared = dispatch.has_news = False

    def _tick(self, now: float) -> None:
        elapsed, self._last_tick = now - self._last_tick, now
        with self._surviving("the engine's timer"):
            self._intake.events += self.engine.tick(min(elapsed, _LONGEST_TICK), time.time())
        for service in self._services:
            with self._surviving("a service"):
                service.tick(now)
        for topic, payload in self.setup.decoder.take_requests():
            self._links.sensors.publish_unconfirmed(topic, payload)
        self._deliver()
        with self._surviving("a notification"):
            self._dispatch.tick(now)
        self._load.tick(now)

    def _review(self, now: float) -> None:
        self._next_review = now + min(_REVIEW_SECONDS, self._status_sender.interval or math.inf)
        self._unmatched.review(now, is_listening=self._links.sensors.up)
        self.status = self._take_stock()
        self._log_notices()
        self._checkpoints.consider(now, self.status.counters)
        self._births.consider(now)
        self._note_filters()
        self._local.review(now)
        if now >= self._next_answers:
            self._next_answers = now + _ANSWERS_SECONDS
            self._dispatch.store_answers()
        undecided = not self.status.online and self._links.sensors.problem is None
        if self._status_sender.ready(now) and not undecided:
            self._status_sender.offer(self.status, now, urgent=self._status_changed)
            self._links.uplink.flush()
            self._status_changed = False

    def _log_notices(self) -> None:
        notices, earlier = [*self._current_notices(), *self._input_problems()], self._notices
        self._notices = notices
        for notice in notices:
            if notice not in earlier:
                self._notice_log.log(logging.WARNING, "%s", notice)

    def _input_problems(self) -> list[str]:
        return [*self.engine.problems(), *self._intake.problems()]

    def _current_notices(self) -> list[str]:
        return [
            *filter(None, [self._alert_sender.notice]),
            *self._links.notices(),
            *self.engine.notices(),
            *self._intake.notices(),
            *self._unmatched.notices,
            *(self._page.notices() if self._page else ()),
        ]

    def _take_stock(self) -> Status:
        alerts, sensors = self.engine.open_alerts(), self._links.sensors
        counters = {
            **self._intake.counters(),
            **self.engine.counters(),
            "oversized": sum(link.oversized for link in self._links.all),
            "dropped_by_broker": sensors.dropped_by_broker,
            "overloaded_seconds": int(self._load.overloaded_seconds),
            "open_alerts": len(alerts),
            "outbox": len(self._outbox),
            "alerts_sent": self._alert_sender.sent,
            "alerts_dropped": self._outbox.dropped + self._alert_sender.too_large,
            "alerts_shortened": self._alert_sender.shortened,
            "commands": self.executor.obeyed,
            "commands_refused": self.executor.refused,
            **self._dispatch.counters(),
            **(self._page.counters() if self._page else {}),
            "connections": sum(link.connections for link in self._links.all),
            "sessions_lost": self._links.sessions_lost,
            "clock_steps": self._clock.steps,
            "checkpoints": self._checkpoints.count,
            "checkpoint_bytes": self._checkpoints.bytes_written + self._births.bytes_written,
        }
        return Status(
            offspan_version=self._version,
            online=sensors.connections > 0,
            model=self._model_id(),
            open_alerts=summarise(alerts),
            health=self._health(),
            counters=counters,
            services={k: v for service in self._services for k, v in service.status().items()},
        )

    def _health(self) -> Health:
        return Health.of(self._problems(), self._current_notices())

    def _problems(self) -> list[str]:
        files = (self._outbox, self._checkpoints, self._births)
        parts = (self._alert_sender, self._status_sender, *files, self._load, self._local)
        found = [*self._links.problems(), *(part.problem for part in parts), self.reload_problem]
        return [*filter(None, found), *self._input_problems(), *self._dispatch.problems()]

    def _model_id(self) -> str | None:
        return self.engine.model.id if self.engine.model else None

    def _rule_of(self, sensor: str) -> SensorRule:
        return self.setup.decoder.rule_of(sensor)

    def _will(self) -> Will:
        return Will(self._status_topic, self.status.as_will().to_json())

    def _uplink_connected(self) -> None:
        self._alert_sender.connected()
        self._status_sender.connected()
        self.status_changed()
        for service in self._services:
            with self._surviving("a service"):
                service.connected()

    def _watch(self, former: list[str] | None = None) -> None:
        config = self.setup.config
        self._links.watch(
            config.filters, self._intake.handle, config.qos, filter(None, former or ())
        )
        self._note_filters()

    def _note_filters(self) -> None:
        self._outbox.add((), {"filters": "\0".join(self._links.filters_at_broker()).encode()})
        if self._links.had_session and "session" not in self._outbox.notes:
            self._outbox.add((), {"session": b""})

    @contextmanager
    def _surviving(self, doing: str) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._intake.note_error(doing)

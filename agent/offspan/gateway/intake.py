"""Messages in, events out. No message can stop the next from being read."""

import logging
from collections import Counter
from time import monotonic

from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.engine.sensors.sensor import Sensor
from offspan.gateway.arrival_time import ArrivalClock
from offspan.gateway.bad_clocks import BadClocks
from offspan.gateway.health.logs import Throttle
from offspan.gateway.health.losses import Losses
from offspan.gateway.nodes import Nodes
from offspan.gateway.skipped import Skipped
from offspan.ingest.decoder import Decoder
from offspan.ingest.payloads.births import Source
from offspan.ingest.payloads.records import EARLIEST
from offspan.support.errors import InputError

log = logging.getLogger(__name__)

_MOST_SKIPPED, _LONGEST_TOPIC = 500, 1000


class Intake:
    """It is its decoder's `Listener`."""

    def __init__(self, engine: Engine, decoder: Decoder, clock: ArrivalClock) -> None:
        self.events: list[Event] = []  # for the daemon to take
        self._messages = 0
        self._last = 0.0
        self._retained = self._bad_payloads = self._errors = 0
        self._engine, self._feed, self._clock = engine, engine.feeder.feed, clock
        self._bad_clocks, self._nodes = BadClocks(engine), Nodes(engine)
        self._listen_to(decoder)
        self._earlier_counts: Counter[str] = Counter()
        self._bad_payload_log, self._error_log = Throttle(log), Throttle(log, burst=2)
        engine.readings.on_refused = self._refused

    def use_decoder(self, decoder: Decoder) -> None:
        self._earlier_counts.update(self._decoder.counters())
        decoder.inherit(self._decoder)
        self._listen_to(decoder)
        decoder.recall_births()

    def handle(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.startswith("offspan/"):  # counting our own status would keep it changing
            return
        self._messages += 1
        now = monotonic()
        if now <= self._last:  # on a coarse clock; the engine would take it for a repeat
            now = self._last + 1e-6
        self._last = now
        try:
            arrival, set_aside = now + self._clock.offset, self._bad_clocks.stamps
            if retained:  # a value of unknown age, sent again at every subscription
                self._retained += 1
                if "BIRTH/" in topic:  # Sparkplug's names are still good
                    self._decoder.decode(topic, payload, arrival)
                return
            for sensor, value, time in self._decoder.decode(topic, payload, arrival):
                if time < EARLIEST or (set_aside and sensor in set_aside):
                    time = self._bad_clocks.time_for(sensor, time, arrival)
                if events := self._feed(sensor, value, time):
                    self.events += events
        except InputError as error:
            self._bad_payloads += 1
            self.skipped.note_unreadable(topic[:_LONGEST_TOPIC], str(error))
            if sensor_there := self._decoder.sensor_on(topic):
                self._losses.note(sensor_there, f"its messages cannot be read: {error}")
            self._bad_payload_log.log(logging.WARNING, "skipped %.200r: %s", topic, error)
        except Exception:
            self.note_error(f"a message on {topic[:200]!r}")

    def note_error(self, doing: str) -> None:
        """Count and log the exception being handled, which is a fault of ours."""
        self._errors += 1
        self._error_log.log(logging.ERROR, "internal error in %s", doing, exc_info=True)

    def counters(self) -> dict[str, int]:
        decoded = self._earlier_counts.copy()
        decoded.update(self._decoder.counters())
        return {
            **decoded,
            "messages": self._messages,
            "retained": self._retained,
            "bad_payloads": self._bad_payloads,
            "errors": self._errors,
        }

    def problems(self) -> list[str]:
        return self._losses.problems()

    def notices(self) -> list[str]:
        return self._bad_clocks.notices()

    def left_out(self, topic: str, path: str, reason: str) -> None:
        self.skipped.note_left_out(topic, path, reason)

    def missed(self, name: str, reason: str) -> None:
        """A field that has never held a number is no sensor, unless its source disowns one."""
        if reason == "bad quality" or name in self._engine.roster.by_name:
            self._losses.note(name, reason)

    def moved(self, name: str, new_name: str | None) -> None:
        self.events += self._engine.move(name, new_name)

    def metric(self, source: Source, name: str) -> None:
        self._nodes.note_metric(source, name)

    def presence(self, source: Source, is_alive: bool) -> None:
        self.events += self._nodes.note_presence(source, is_alive)

    def _listen_to(self, decoder: Decoder) -> None:
        self._decoder, decoder.listener = decoder, self
        self.skipped, self._losses = Skipped(_MOST_SKIPPED), Losses(self._engine)

    def _refused(self, sensor: Sensor, reason: str, value: float, time: float) -> None:
        """A reading that comes twice loses nothing."""
        if reason == "repeated":
            if time != sensor.last_time or value == sensor.last_value:
                return
            if self._bad_clocks.note_repeat(sensor.name, time, self._last + self._clock.offset):
                self._losses.forget(sensor.name)
                return
        self._losses.note(sensor.name, reason)

import json
from types import SimpleNamespace

from msgspec.structs import replace

from offspan.engine.alerts.events import Culprit, Event
from offspan.gateway.health.load import Load
from offspan.gateway.health.status import Health, Status, StatusSender, summarise

CALM = Status(
    online=True, model=None, open_alerts=(), health=Health.of([]), counters={}, services={}
)


def alert(kind, score):
    culprits = (Culprit("n" * 1000, 1, 2),) * 50
    return Event("id", "raised", kind, "series", "time", score, None, "s" * 5000, culprits)


def test_the_worst_day_fits_in_a_small_status_that_shows_every_kind():
    alerts = [alert("anomaly", score) for score in range(1, 5000)] + [alert("stuck", 0)]
    texts = ["p" * 5000] * 500
    status = replace(CALM, open_alerts=summarise(alerts), health=Health.of(texts, texts))
    shown = json.loads(status.to_json())["open_alerts"]
    assert (shown[0]["score"], shown[-1]["kind"]) == (4999, "stuck")
    assert len(status.to_json()) < 20_000


def test_counters_wait_for_the_interval_but_news_does_not(monkeypatch):
    sent, now = [], 0
    monkeypatch.setattr("offspan.gateway.health.status.time.monotonic", lambda: now)

    def publish(topic, payload, on_ack, **_):
        sent.append(now)
        on_ack()

    sender = StatusSender(SimpleNamespace(room=1, publish=publish), "status", 3, print)
    for now in range(20):
        status = replace(CALM, counters={"readings": min(now, 9)}, model="m" if now >= 4 else None)
        sender.offer(status, now, urgent=False)
    assert sent == [0, 3, 4, 7, 10]


def test_a_second_status_waits_for_the_first_to_be_acknowledged():
    sender = StatusSender(SimpleNamespace(room=1, publish=lambda *_, **__: True), "s", 3, print)
    sender.offer(CALM, 0, urgent=False)
    assert not sender.ready(1000)
    sender.connected()
    assert sender.ready(1000)


def test_a_daemon_that_never_waits_is_overloaded_until_it_does():
    load = Load(0)
    load.tick(10)
    assert load.problem
    load.idle += 5
    load.tick(20)
    assert (load.problem, load.overloaded_seconds) == (None, 10)

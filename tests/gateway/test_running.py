"""The daemon as a process, through a real broker."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.brokers import eventually
from tests.gateway.rig import ALERTS, QUICK, STATUS, calm_then_fault, counted, status_where
from tests.sites import generated_site, small_model, write_csv


@pytest.mark.parametrize("embedded", [False, True])
def test_a_fault_becomes_an_alert_and_shows_in_the_status(
    start_broker, connect, start_daemon, embedded
):
    broker = start_broker(embedded=embedded)
    client = connect(broker, "offspan/#")
    start_daemon(broker)
    client.publish_all(calm_then_fault())
    alert = client.wait_for(ALERTS)
    assert (alert["state"], alert["sensors"][0]["name"]) == ("raised", "plant/pump")
    status = status_where(client, lambda s: s["open_alerts"] and s["counters"]["readings"] == 405)
    assert [open_alert["id"] for open_alert in status["open_alerts"]] == [alert["id"]]
    assert (status["online"], status["model"], status["health"]["ok"]) == (True, None, True)


@pytest.mark.parametrize("with_model", [False, True])
def test_alerts_over_mqtt_equal_replays(broker, client, start_daemon, tmp_path, with_model):
    data, model = tmp_path / "live.csv", tmp_path / "site.model"
    small_model().save(model)
    flags = ["--model", str(model)] if with_model else []
    write_csv(generated_site(days=42), data)
    header, *rows = [line.split(",") for line in data.read_text().splitlines()]
    rows = rows[28 * 24 :]
    for row in rows[200:206]:
        row[1:4] = [str(float(cell or 0) * 4 + 500) for cell in row[1:4]]
    data.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))
    replay = [sys.executable, "-m", "offspan", "replay", data, *flags]
    printed = subprocess.run(replay, check=True, capture_output=True).stdout
    expected = [json.loads(line) for line in printed.splitlines()]
    assert {"raised", "cleared"} <= {event["state"] for event in expected}

    config = QUICK + '[[input]]\ntopic = "site/#"\nname = "{#}"\n'
    start_daemon(broker, *flags, config=config)
    messages = [
        (f"site/{name}", {"time": row[0], "value": float(cell)})
        for row in rows
        for name, cell in zip(header[1:], row[1:], strict=True)
        if cell
    ]
    client.publish_all(messages)
    counted(client, messages=len(messages), outbox=0)
    assert client.json(ALERTS) == expected


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_cleanly_and_says_so(daemon, broker, connect, number):
    assert daemon.stop(number) == 0
    status = connect(broker, STATUS).wait_for(STATUS)
    assert (status["online"], status["health"]["problems"]) == (False, ["stopped"])


def test_the_will_says_that_it_is_offline(daemon, client):
    daemon.kill()
    status = status_where(client, lambda status: not status["online"])
    assert status["health"]["problems"] == ["the connection was lost"]


def test_it_stops_cleanly_with_no_broker(broker, start_daemon):
    broker.stop()
    daemon = start_daemon(broker, wait=False)
    daemon.wait_for_log("check that a broker is running")
    assert daemon.stop() == 0


def test_it_waits_for_a_broker_that_starts_later(broker, start_daemon):
    broker.stop()
    daemon = start_daemon(broker, wait=False)
    daemon.wait_for_log("check that a broker is running")
    broker.start()
    daemon.wait_for_log("listening at")
    assert daemon.log.count("check that a broker is running") == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--model", "absent.model"], "absent.model"),
        (["--model", __file__], "model"),
        (["--trust", "absent.pub"], "absent.pub"),
        (["--id", "a/b"], "cannot be part of a topic"),
        (["--topic", "a/#/b"], "not a topic filter"),
        (["--state", __file__], "not a folder"),
    ],
)
def test_a_mistake_stops_start_up_with_one_line(broker, start_daemon, flags, words):
    daemon = start_daemon(broker, *flags, wait=False)
    assert daemon.process.wait() == 1
    assert words in daemon.log
    assert daemon.log.count("\n") == 1


def test_two_daemons_cannot_share_a_state_folder(daemon, broker, start_daemon):
    second = start_daemon(broker, "--state", daemon.state, id="second", wait=False)
    assert second.process.wait() == 1
    assert "another offspan is using" in second.log


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_with_no_model_it_loads_neither_numpy_nor_nacl(daemon, client):
    client.publish_all(calm_then_fault())
    client.wait_for(ALERTS)
    eventually((daemon.state / "learned.state").exists)
    libraries = Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert "msgspec" in libraries
    assert "numpy" not in libraries
    assert "nacl" not in libraries

"""Signed commands through a real broker."""

import json
import signal
import time

import pytest

from offspan.control.commands import Command, nonce
from offspan.control.signed import Order, order_id
from offspan.model.keys import PrivateKey
from tests.brokers import offspan
from tests.gateway.rig import ALERTS, QUICK, calm_then_fault, counted

COMMAND, REPLY = "offspan/gw/command", "offspan/gw/command/reply"
OPS, FLEET, STRANGER = (PrivateKey(bytes([number]) * 32) for number in (1, 2, 3))


@pytest.fixture
def daemon(broker, client, start_daemon, tmp_path):
    for name, key in {"ops": OPS, "fleet": FLEET, "stranger": STRANGER}.items():
        key.save(tmp_path / name)
    keys = f'operators = ["{tmp_path}/ops.pub"]\ntrust = ["{tmp_path}/fleet.pub"]\n'
    daemon = start_daemon(
        broker, config=f'{QUICK}{keys}[[sensor]]\nname = "many/*"\nalert_above = 0'
    )
    client.publish_all(calm_then_fault())
    counted(client, open_alerts=1, readings=405)
    return daemon


@pytest.fixture
def send(broker, tmp_path):
    def run(*words, key="ops", to="gw"):
        return offspan(*words, "--to", to, "--key", tmp_path / f"{key}.key", "--broker", broker.url)

    return run


def answer_to(client, payload):
    client.publish(COMMAND, payload)
    return client.wait_for(REPLY, lambda answer: answer["order"] == order_id(payload))


def order(client, *, within=60):
    """A mute, signed with a good token."""
    command = Command(nonce(), "mute", "*", seconds=60)
    token = answer_to(client, Order("gw", command.id, nonce()).sign(OPS))["token"]
    return Order("gw", command.id, token, command, within)


def test_an_operators_key_and_a_trusted_one_both_command(daemon, client, send):
    (alert,) = json.loads(send("alerts", "--json").stdout)
    assert send("ack", alert["id"]).returncode == 0
    assert send("dismiss", alert["id"], key="fleet").returncode == 0
    cleared = client.wait_for(ALERTS, lambda event: event["state"] == "cleared")
    assert cleared["acknowledged"]["who"].endswith("(key ops)")
    assert "(key fleet): Dismissed" in daemon.log
    counted(client, commands=2, commands_refused=0)
    assert "no alert has the id" in send("ack", "xyz").stderr


def test_sensors_are_called_healthy_from_afar(daemon, client, send):
    assert send("healthy", "plant/*").stdout == "Took plant/* (1 sensor) as healthy from here on\n"
    assert client.wait_for(ALERTS, lambda event: event["reason"] == "accepted")


def test_an_operators_key_cannot_send_a_model(daemon, send):
    assert "does not trust" in send("push", "--rollback").stderr


def test_a_stranger_is_told_why_until_a_reload_lets_the_key_in(daemon, client, send, tmp_path):
    assert "in neither `operators` nor `trust`" in send("alerts", key="stranger").stderr
    daemon.config.write_text(daemon.config.read_text().replace("ops.pub", "stranger.pub"))
    daemon.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reloaded")
    assert [send("alerts", key=key).returncode for key in ("stranger", "ops")] == [0, 1]


def test_unsigned_altered_misdirected_and_expired_commands_are_refused(daemon, client):
    good, stale = order(client), order(client, within=0.05)
    time.sleep(0.1)
    signed = good.sign(OPS)
    forgeries = [
        b'{"action": "mute", "target": "*", "seconds": 60}',
        signed.replace(b"60", b"99"),
        signed[:-1],
        good.sign(STRANGER),
        Order("other", good.about, good.token, good.command, 60).sign(OPS),
        Order("gw", good.about, nonce(), good.command, 60).sign(OPS),
        stale.sign(OPS),
    ]
    for payload in forgeries:
        assert not answer_to(client, payload).get("reply", {}).get("done")
    counted(client, commands=0, commands_refused=len(forgeries), open_alerts=1)
    assert answer_to(client, signed)["reply"]["done"]


def test_a_replay_is_refused_even_after_a_crash(daemon, client, send):
    send("mute", "*", "--for", "1h")
    recorded = [message[:2] for message in client.messages if message.topic == COMMAND]
    send("unmute", "*")
    client.publish_all(recorded)
    counted(client, commands=2, commands_refused=2, muted=0)
    daemon.kill()
    client.publish_all(recorded)
    daemon.start()
    counted(client, commands=0, commands_refused=1, muted=0)


def test_a_command_that_timed_out_is_not_obeyed_when_the_gateway_returns(daemon, client, send):
    daemon.stop()
    done = send("mute", "*", "--for", "1h", "--timeout", 1)
    assert done.returncode == 1 and "nothing was done" in done.stderr
    daemon.start()
    assert "Muted" not in send("alerts").stdout


def test_a_listing_too_large_for_a_broker_says_what_it_left_out(daemon, client, send):
    client.publish("many", {"time": 1_700_024_300, **{f"s{k}": 1 for k in range(500)}})
    counted(client, open_alerts=501)
    done = send("alerts", "--json")
    assert f"{501 - len(json.loads(done.stdout))} more did not fit" in done.stderr
    assert len(json.loads(daemon.tell("alerts", "--json").stdout)) == 501

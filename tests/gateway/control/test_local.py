"""Commands to a real daemon on this machine."""

import json
import os
import shutil
import signal
import socket
import stat

import pytest

from offspan.control import local
from offspan.control.commands import Command, nonce
from offspan.gateway.state import finding
from offspan.support.errors import InputError
from tests.brokers import eventually, offspan
from tests.gateway.rig import ALERTS, QUICK, calm_then_fault, counted, readings


@pytest.fixture
def alert(daemon, client):
    client.publish_all(calm_then_fault())
    counted(client, readings=405)
    return client.wait_for(ALERTS)


def crash(daemon):
    daemon.kill()
    daemon.start()


def test_an_acknowledgement_is_published_logged_and_outlives_a_crash(daemon, client, alert):
    done = daemon.tell("ack", alert["id"][:5], "--note", "valve\x1b[2J stuck")
    assert done.stdout.startswith(f"Acknowledged {alert['id']} (plant/pump is ")
    seen = client.wait_for(ALERTS, lambda event: event["state"] == "updated")["acknowledged"]
    assert f"ack by {seen['who']}: Acknowledged" in daemon.log
    crash(daemon)
    (listed,) = json.loads(daemon.tell("alerts", "--json").stdout)
    assert (listed["id"], listed["acknowledged"]["note"]) == (alert["id"], "valve\x1b[2J stuck")
    assert "valve\\x1b[2J stuck" in daemon.tell("alerts").stdout


@pytest.mark.parametrize(
    ("words", "reason", "listed"),
    [
        (["dismiss"], "dismissed", "No open alerts"),
        (["accept"], "accepted", "Taken for the new normal"),
        (["healthy", "plant/*"], "accepted", "Taken for the new normal"),
        (["mute", "plant/*", "--for", "1d"], "muted", "plant/*  for another "),
        (["forget", "plant/pump"], "forgotten", "No open alerts"),
    ],
)
def test_each_answer_clears_the_alert_for_good(daemon, client, alert, words, reason, listed):
    assert daemon.tell(*words, *[alert["id"]] * (len(words) == 1)).returncode == 0
    crash(daemon)
    assert client.wait_for(ALERTS, lambda event: event["state"] == "cleared")["reason"] == reason
    client.publish_all(readings(405, 200, level=90))
    counted(client, readings=200, open_alerts=0, outbox=0)
    assert {event["id"] for event in client.json(ALERTS)} == {alert["id"]}
    assert listed in daemon.tell("alerts").stdout


def test_a_fault_alerts_again_once_it_is_unmuted(daemon, client, alert):
    daemon.tell("mute", "*", "--for", "2h")
    client.publish_all(readings(405, 50, level=90))
    counted(client, muted_readings=50, muted=1, open_alerts=0)
    assert daemon.tell("unmute", "*").stdout == "Unmuted *\n"
    client.publish_all(readings(455, 1, level=90))
    counted(client, open_alerts=1, commands=2, muted=0)


def test_a_command_that_is_sent_again_after_a_crash_is_obeyed_once(daemon, client, alert):
    command = Command(nonce(), "dismiss", alert["id"])
    first = local.send(daemon.state, command, 30)
    crash(daemon)
    assert first.done and local.send(daemon.state, command, 30) == first
    assert "dismiss by" not in daemon.log


def test_a_command_whose_sender_gave_up_is_not_obeyed_later(daemon, client, alert):
    daemon.send_signal(signal.SIGSTOP)
    done = daemon.tell("dismiss", alert["id"], "--timeout", 0.3)
    daemon.send_signal(signal.SIGCONT)
    assert done.returncode == 1 and "did not answer" in done.stderr
    assert alert["id"][:8] in daemon.tell("alerts").stdout


def test_mistakes_get_one_line_and_a_failure(daemon, tmp_path):
    for done, words in [
        (daemon.tell("ack", "123"), "no alert has the id '123'"),
        (daemon.tell("mute", "x"), "--for"),
        (daemon.tell("ack", "1", "--note", "x" * 20_000), "too long"),
        (daemon.tell("ack", "1", "--note", "\udcff"), "not UTF-8"),
        (daemon.tell("ack", "1", "--to", "gw"), "--to needs --key"),
        (offspan("alerts", "--state", tmp_path), "no daemon is running"),
    ]:
        assert done.returncode and words in done.stderr and done.stderr.count("\n") == 1


def test_callers_that_stall_or_babble_hold_nothing_up(daemon, client, cleanup):
    for noise in (b"", b"{", b"x" * 20_000):
        caller = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        with local.address_in(daemon.state) as address:
            caller.connect(address)
        caller.sendall(noise)
    assert daemon.tell("alerts").stdout == "No open alerts\n"
    counted(client, commands_refused=1, errors=0)


def test_the_socket_is_for_those_who_may_write_in_the_folder(daemon):
    def mode():
        return stat.S_IMODE((daemon.state / local.SOCKET).stat().st_mode)

    assert mode() == 0o600
    daemon.state.chmod(0o775)
    eventually(lambda: mode() == 0o620)
    daemon.stop()
    shutil.copytree(daemon.state, daemon.state.with_name("copy"))  # a socket would break this


def test_a_lone_daemon_is_found_with_no_flags_however_deep_its_folder(
    broker, start_daemon, tmp_path
):
    home = tmp_path / ("deep" * 40)
    start_daemon(broker, "--state", home / "offspan" / "shed", config=QUICK)
    done = offspan("alerts", env={**os.environ, "XDG_STATE_HOME": str(home)})
    assert done.stdout == "No open alerts\n"


def test_a_killed_daemon_is_not_one_to_choose_from(
    broker, client, start_daemon, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setattr(finding, "_OF_THE_SERVICE", tmp_path / "service")
    barn, _ = (
        start_daemon(broker, "--state", tmp_path / "offspan" / name, id=name, config=QUICK)
        for name in ("barn", "gw")
    )
    with pytest.raises(InputError, match=r"2 gateways are running .* --id barn or --id gw"):
        finding.find_state(None, None, None)
    barn.kill()
    assert finding.find_state(None, None, None) == tmp_path / "offspan" / "gw"
    client.publish("pump", 1)
    counted(client, readings=1, commands_refused=0)


def test_the_list_of_alerts_tells_of_a_broker_that_is_down(daemon, broker):
    broker.stop()
    eventually(lambda: "The gateway has a problem\n  problem  " in daemon.tell("alerts").stdout)
    assert broker.url in daemon.tell("alerts").stdout
    as_json = daemon.tell("alerts", "--json")
    assert (as_json.returncode, as_json.stdout, as_json.stderr) == (0, "[]\n", "")


def test_the_list_says_what_its_times_are(daemon, alert):
    assert f"{alert['id'][:8]}  as of 2023-11-15 04:5" in daemon.tell("alerts").stdout

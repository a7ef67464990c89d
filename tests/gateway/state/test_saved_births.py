"""Sparkplug's aliases across restarts."""

import errno
import signal

import pytest

from offspan.gateway.state.checkpoints import SavedBirths
from offspan.gateway.state.file import read_state, write_state
from offspan.support.errors import NewerFormat
from tests.brokers import eventually
from tests.gateway.rig import ALERTS, QUICK, START, counted, status_where
from tests.ingest.messages import NOW, decoder_for
from tests.ingest.protobuf import ALIAS, BIRTH, DATA, DEATH, INT, STEM, birth, field, payload

DAY = 86_400


def data(minute, value):
    return DATA, field(1, (START + 60 * minute) * 1000) + payload({ALIAS: 1, INT: value})


def restart(daemon, client, number=signal.SIGTERM, meanwhile=()):
    daemon.stop(number)
    status_where(client, lambda status: not status["online"])
    client.publish_all(meanwhile)
    daemon.start()


class Site:
    """A decoder and its file, on a clock that the test moves."""

    def __init__(self, folder, monkeypatch, bytes_a_day=1.2e6):
        self.now, self.path, self.decoder = 0.0, folder / "sparkplug.state", decoder_for()
        monkeypatch.setattr("offspan.gateway.state.checkpoints.time", self)
        self.file = SavedBirths(self.path, self.decoder.births, bytes_a_day)

    def monotonic(self):
        return self.now

    def hear(self, topic, content, then_wait=5):
        self.decoder.decode(topic, content, NOW)
        self.now += then_wait
        self.file.consider(self.now)
        eventually(lambda: self.file.advance() or not self.file.under_way)

    def names_after_a_crash(self):
        decoder = decoder_for()
        SavedBirths(self.path, decoder.births, 1).restore()
        if not decoder.births.snapshot():
            return []
        return [name for name, _, _ in decoder.decode(*data(0, 1), NOW)]


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "kill"])
def test_aliases_outlive_a_restart(daemon, client, number):
    client.publish(BIRTH, birth("level"))
    counted(client, messages=1)
    if number == signal.SIGKILL:
        eventually((daemon.state / "sparkplug.state").exists)
    restart(daemon, client, number)
    client.publish_all(data(n, 100 + n * n % 7 if n < 400 else 900) for n in range(405))
    assert client.wait_for(ALERTS)["sensors"][0]["name"] == f"{STEM}/level"
    counted(client, readings=405, unnamed_metrics=0)


def test_births_heard_after_a_reload_are_saved_and_no_count_doubles(daemon, client):
    client.publish(*data(0, 1))
    counted(client, unnamed_metrics=1)
    daemon.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reloaded")
    client.publish(BIRTH, birth("level"))
    counted(client, messages=2, unnamed_metrics=1)
    restart(daemon, client)
    client.publish(*data(1, 1))
    counted(client, readings=1, unnamed_metrics=0)


def test_a_node_that_died_meanwhile_is_not_read_by_its_old_aliases(
    start_broker, connect, start_daemon
):
    broker = start_broker("log_type error")  # Mosquitto, for its sessions
    client = connect(broker, "offspan/#")
    daemon = start_daemon(broker, config=QUICK)
    client.publish(BIRTH, birth("level", "flow"))
    counted(client, messages=1)
    restart(daemon, client, meanwhile=[(DEATH, b"")])
    client.publish(*data(0, 1))
    counted(client, messages=2, readings=0, unnamed_metrics=1)
    assert "rebirth = true" in daemon.log


def test_a_site_without_sparkplug_has_no_file(site):
    site.hear("a", b"1", DAY)
    site.file.close()
    assert not site.path.exists()


def test_a_repeated_birth_writes_nothing(site):
    for _ in range(5):
        site.hear(BIRTH, birth("level"))
        site.hear(DEATH, b"")
    site.hear(BIRTH, birth("level"), DAY)
    site.file.close()
    assert (site.file.count, site.names_after_a_crash()) == (1, [f"{STEM}/level"])


def test_a_node_that_stays_dead_leaves_the_file(site):
    site.hear(BIRTH, birth("level"))
    site.hear(DEATH, b"", 3600)
    assert site.names_after_a_crash() == []


def test_ever_changing_births_keep_to_the_budget_and_leave_no_old_name(site):
    for turn in range(DAY // 120):
        site.hear(BIRTH, birth(f"m{turn}"), 120)
        assert site.names_after_a_crash() in ([], [f"{STEM}/m{turn}"])
    assert 24 < site.file.count < 80
    site.file.close()
    assert site.names_after_a_crash() == [f"{STEM}/m{turn}"]


def test_a_full_disk_is_reported_and_leaves_no_old_name(site, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    site.hear(BIRTH, birth("level"))
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        site.hear(BIRTH, birth("flow"))
    assert "cannot save Sparkplug births" in site.file.problem
    assert site.names_after_a_crash() == []
    site.hear("a", b"1", 60)
    assert (site.file.problem, site.names_after_a_crash()) == (None, [f"{STEM}/flow"])


@pytest.mark.parametrize("part", ["file", "record"])
def test_damaged_births_are_set_aside(site, part, caplog):
    site.hear(BIRTH, birth("level"))
    if part == "file":
        site.path.write_bytes(site.path.read_bytes()[:-1])
    else:
        write_state(site.path, [[record[:-1] for record in read_state(site.path)]])
    assert site.names_after_a_crash() == []
    assert "set aside as sparkplug.state.damaged" in caplog.text


def test_newer_births_are_refused_and_left_as_they_are(site):
    write_state(site.path, [[b"\x02from the future"]])
    with pytest.raises(NewerFormat, match=r"sparkplug\.state was written by a newer offspan"):
        site.names_after_a_crash()
    assert site.path.exists()

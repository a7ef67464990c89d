"""`python -m tests.release.capture_0_2 PYTHON FOLDER` has release 0.2.0 write its folders.

PYTHON is the interpreter that the release is installed in. Nothing in FOLDER is overwritten.
"""

import json
import shutil
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.brokers import Client, Daemon, LocalBroker, eventually, reserved_port
from tests.endpoints import Webhook
from tests.gateway.rig import ALERTS, counted, status_where
from tests.gateway.stepped_clock import SteppedClock
from tests.ingest.protobuf import BIRTH, birth
from tests.release import sites, works
from tests.release.session import run, serving
from tests.release.sites import HISTORY
from tests.release.works import KEY, PAGE_OPENED, SERVER_STOPPED, STOPPED

_STARTS = 18  # with the page on. Each begins a journal, and 16 of those make a segment


class Gateway:
    """The release's daemon. At each start its clock is set to the readings' time."""

    def __init__(self, python, folder, stack):
        self.python, self.folder, self.hour, self.sent = python, folder, HISTORY, 0
        self.broker = stack.enter_context(LocalBroker(folder / "broker"))
        self.client = stack.enter_context(closing(Client(self.broker.port, "offspan/#")))
        self.signed = ("--key", KEY, "--to", "gw", "--broker", self.broker.url)
        options = SteppedClock(folder).options
        self.daemon = Daemon(
            folder / "daemon", self.broker.url, "--trust", works.PUBLIC, config="", **options
        )
        self.daemon.command[0] = python
        stack.callback(self.daemon.kill)

    def restart(self, config):
        if self.daemon.process:
            assert self.daemon.stop() == 0
            status_where(self.client, lambda status: not status["online"])
        SteppedClock(self.folder, works.time_of(self.hour - 1) - time.time())
        self.daemon.config.write_text(config)
        self.daemon.start()
        self.sent = counted(self.client)["readings"]

    def watch_until(self, hour):
        messages = sites.as_messages(works.readings(self.hour, hour))
        self.client.publish_all(messages)
        self.hour, self.sent = hour, self.sent + len(messages)
        counted(self.client, readings=self.sent, outbox=0, errors=0)

    def alert_of(self, sensor):
        events = self.client.json(ALERTS)
        (alert,) = {e["id"] for e in events if sensor in [s["name"] for s in e["sensors"]]}
        return alert

    def command(self, *words):
        print(run(self.python, *words, *self.signed), end="")


def capture(python, out, scratch):
    assert "0.2.0" in run(python, "--version")
    earlier, model = _train(python, scratch, 21 * 24), _train(python, scratch, HISTORY)
    with ExitStack() as stack:
        gateway = Gateway(python, scratch, stack)
        client, broker = gateway.client, gateway.broker
        gateway.restart(works.CONFIG)
        gateway.command("push", earlier)
        models = [status_where(client, lambda status: status["model"])["model"]]
        flags = ("--key", KEY, "--model", f"gw={model}")
        with serving(broker, scratch / "server", *flags, python=python):
            models.append(status_where(client, lambda s: s["model"] not in models)["model"])
            gateway.watch_until(SERVER_STOPPED)
            status_where(client, lambda s: s["relay"]["stored"] and not s["relay"]["waiting"])
        gateway.watch_until(PAGE_OPENED)

        port, hook = stack.enter_context(reserved_port()), stack.enter_context(Webhook())
        hook.status = 503  # so that every notification waits
        _last_days(gateway, f'{works.CONFIG}[web]\nport = {port}\n[[notify]]\nurl = "{hook.url}"')
        client.publish(BIRTH, birth("level"))
        eventually((gateway.daemon.state / "sparkplug.state").exists)

        broker.stop()  # so that the acknowledgement waits in the outbox
        local = ("--state", gateway.daemon.state)
        run(python, "ack", gateway.alert_of(works.PUMP), "--note", "on my way", *local)
        still_open = json.loads(run(python, "alerts", "--json", *local))
        assert gateway.daemon.stop() == 0
        cleared = [event for event in client.json(ALERTS) if event["state"] == "cleared"]

    out.mkdir(exist_ok=True)
    for name, folder in ("gateway", gateway.daemon.state), ("server", scratch / "server"):
        shutil.copytree(folder, out / name, ignore=shutil.ignore_patterns("*lock"))
    with (out / "seen.json").open("x") as file:
        seen = {"models": models, "open": still_open, "cleared": cleared}
        print(json.dumps(seen, indent=1), file=file)


def _train(python, scratch, hours):
    table = sites.write_csv(scratch / "history.csv", sites.readings("day", 0, hours))
    run(python, "train", table, "--row", "day", "-o", model := scratch / f"{hours}.model")
    return model


def _last_days(gateway, config):
    answers = {
        works.STEPPED.began + 6: ("accept", works.FLOW),
        works.SPIKE.began + 12: ("dismiss", works.FAN),
        works.FAULTS[works.HEATER].began + 3: ("dismiss", works.HEATER),
    }
    starts = range(PAGE_OPENED, STOPPED, (STOPPED - PAGE_OPENED) // _STARTS)
    for hour in sorted({*starts, *answers, works.MUTED, STOPPED}):
        gateway.watch_until(hour)
        if hour in starts:
            gateway.restart(config)
        if hour in answers:
            action, sensor = answers[hour]
            gateway.command(action, gateway.alert_of(sensor))
        if hour == works.MUTED:
            gateway.command("mute", works.VALVE, "--for", f"{works.MUTE_ENDS - hour}h")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        capture(sys.argv[1], Path(sys.argv[2]).absolute(), Path(scratch))

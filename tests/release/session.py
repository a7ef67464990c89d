"""A gateway and a server at a broker, taken through every kind of message.

Either may be another installation, named by its interpreter.
"""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from tests.brokers import PATIENCE, Client, Daemon, LocalBroker, Message, eventually
from tests.gateway.rig import ALERTS, QUICK, STATUS, counted, status_where
from tests.release import sites
from tests.release.interface import fields

CONFIG = f"""{QUICK}groups = ["city"]
[relay]
enabled = true
interval = 0.5
[home_assistant]
enabled = true
"""


def run(python, *arguments):
    command = [python, "-m", "offspan", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def serving(broker, state, *flags, python=sys.executable):
    """Yields the log's path. Fixtures age, so their history is kept for thirty years."""
    command = [python, "-m", "offspan", "serve", "--broker", broker.url, "--state", state, *flags]
    log = state.with_suffix(".log")
    with log.open("wb") as file:
        server = subprocess.Popen([*map(str, command), "--retention", "1600w"], stderr=file)
    try:
        eventually(lambda: "serving at" in log.read_text() or server.poll() is not None)
        assert server.poll() is None, log.read_text()
        yield log
    finally:
        server.send_signal(signal.SIGTERM)
        try:
            server.wait(PATIENCE)
        finally:
            server.kill()
    assert server.returncode == 0, log.read_text()


@dataclass
class Transcript:
    messages: list[Message]
    open_alerts: list[dict]  # when the gateway was first stopped
    fleet: list[dict]

    def payloads(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def names(self):
        found = set(fields(self.fleet, "fleet --json"))
        for topic, payload, _ in self.messages:
            if payload.startswith(b"{"):
                found.update(fields(json.loads(payload), topic))
        topics = {message.topic for message in self.messages}
        return {"topics": sorted(topics), "fields": sorted(found)}


def play(folder, inputs=sites.FIXTURES, *, gateway=sys.executable, server=sys.executable):
    """Leaves the server's state in `folder/server`, and the gateway's in `folder/gateway`."""
    key, models = inputs / "keys" / "site.key", inputs / "models"
    with ExitStack() as stack:
        broker = stack.enter_context(LocalBroker(folder / "broker"))
        client = stack.enter_context(closing(Client(broker.port, "offspan/#", "homeassistant/#")))
        daemon = Daemon(
            folder / "daemon", broker.url, "--trust", key.with_suffix(".pub"), config=CONFIG
        )
        daemon.command[0] = gateway
        stack.callback(daemon.kill)
        daemon.start()

        flags = ("--key", key, "--model", f"gw={models / 'day.model'}")
        with serving(broker, folder / "server", *flags, python=server):
            status_where(client, lambda s: s["model"] and s["update"]["state"] == "running")
            sent = _send(client, sites.HISTORY, sites.SERVER_STOPPED)
            status_where(client, lambda s: s["relay"]["stored"] and not s["relay"]["waiting"])
        sent += _send(client, sites.SERVER_STOPPED, sites.GATEWAY_STOPPED, sent)
        counted(client, outbox=0)
        fleet = json.loads(run(server, "fleet", "--json", "--broker", broker.url))
        assert daemon.stop() == 0
        open_alerts = status_where(client, lambda status: not status["online"])["open_alerts"]
        assert client.json(ALERTS)
        shutil.copytree(daemon.state, folder / "gateway")

        daemon.start()
        status_where(client, lambda status: status["online"])
        flags = ("--key", key, "--broker", broker.url)
        run(server, "push", models / "none.model", "--force", "--group", "city", *flags)
        run(server, "push", "--rollback", "--to", "gw", *flags)
        client.publish("offspan/gw/model/offer", b"not signed")
        client.wait_for(STATUS, lambda status: status["update"]["last_refusal"])
        daemon.kill()
        status_where(client, lambda status: not status["online"])
        return Transcript(list(client.messages), open_alerts, fleet)


def _send(client, first, end, before=0):
    messages = sites.as_messages(sites.gateway_readings(first, end))
    client.publish_all(messages)
    counted(client, readings=before + len(messages))
    return len(messages)

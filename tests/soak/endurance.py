"""A hundred sensors at 1 Hz, sent at speed: resident memory, and bytes written a day."""

import json
import random
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from offspan.mqtt import Link
from tests.brokers import Client, Daemon, LocalBroker
from tests.gateway.rig import ALERTS, QUICK, START, counted, status_where

DEVICES, FIELDS = 4, 25
SENSORS = DEVICES * FIELDS
BETWEEN_INCIDENTS = 3600
STRETCH = 500  # seconds of readings that are sent at a time


class Outcome(NamedTuple):
    resident_mb: list[float]  # after each stretch
    mb_a_day: float
    checkpoints: int
    alerts: int


def figures(pid, file):
    lines = (line.split() for line in Path(f"/proc/{pid}/{file}").read_text().splitlines())
    return {line[0].rstrip(":"): int(line[1]) for line in lines if line[1:2] and line[1].isdigit()}


def messages(second, rng):
    for device in range(DEVICES):
        values = {f"s{field}": round(rng.gauss(20, 1), 3) for field in range(FIELDS)}
        if device == 0 and second % BETWEEN_INCIDENTS >= BETWEEN_INCIDENTS - 5:
            values[f"s{second // BETWEEN_INCIDENTS % FIELDS}"] += 100
        yield f"plant/{device}", json.dumps({"time": START + second, **values}).encode()


def endure(folder, readings):
    launcher = ["-P", str(Path(__file__).with_name("fast_day.py"))]
    rng, seconds, resident = random.Random(0), readings // SENSORS, []
    with ExitStack() as stack:
        broker = stack.enter_context(LocalBroker(folder / "broker"))
        operator = stack.enter_context(closing(Client(broker.port, "offspan/#")))
        daemon = Daemon(folder, broker.url, config=QUICK, launcher=launcher)
        stack.callback(daemon.kill)
        daemon.start()
        link, pid = stack.enter_context(Link(broker.address)), daemon.process.pid
        before = figures(pid, "io")
        for first in range(0, seconds, STRETCH):
            for second in range(first, first + STRETCH):
                for message in messages(second, rng):
                    link.send(*message)
            link.drain()
            behind = first * SENSORS  # the broker never holds more than two stretches
            status_where(
                operator, lambda s, least=behind: s["counters"].get("readings", 0) >= least
            )
            resident.append(figures(pid, "status")["VmRSS"] * 1024 / 1e6)
        counters = counted(operator, readings=readings)
        after = figures(pid, "io")
        # Blocks that reach a disk, or bytes passed to write() where the file system is in memory.
        written = max(after[name] - before[name] for name in ("write_bytes", "wchar"))
        alerts = len(operator.json(ALERTS))
    return Outcome(resident, written / 1e6 * 86_400 / seconds, counters["checkpoints"], alerts)

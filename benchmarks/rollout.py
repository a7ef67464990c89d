"""One `offspan serve` rolls a model out to 200 gateways through a broker on loopback.

The gateways share this process. Each has its own connection, state folder and engine, and runs the
daemon's own update code: signature, chunk hashes, checks, trial and swap. The peer sends the same
chunks through the same broker to the same connections, which only count them.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import psutil

from benchmarks.harness import Figure, duration
from offspan.model.chunks import LARGEST_MESSAGE, chunk_count
from offspan.model.model import Model
from offspan.mqtt import Broker, Link, wait_for_traffic
from tests.brokers import LocalBroker
from tests.fleets import KEY
from tests.hosts import BenchHost
from tests.models import model_of_size

GATEWAYS = 200
_MODEL_BYTES = 1_000_000
_PATIENCE = 600.0
_TICK_SECONDS = 0.2


class _Gateway:
    def __init__(self, name: str, folder: Path, broker: Broker, stack: ExitStack) -> None:
        self.host = BenchHost(folder / name, id=name, groups=["city"])
        self.link = Link(broker)
        self.plain_chunks = 0
        stack.callback(self.link.close)
        for topic, handler in self.host.handlers.items():
            self.link.subscribe(topic, handler)
        self.link.subscribe(f"plain/{name}", self._count)

    def turn(self) -> None:
        host, link = self.host, self.link
        link.read()
        if (elapsed := time.monotonic() - host.now) >= _TICK_SECONDS:
            host.tick(elapsed)
        while host.sent and link.publish(*host.sent[0]):
            host.sent.pop(0)
        if host.status_is_due:
            status = msgspec.json.encode(host.status)
            host.status_is_due = not link.publish(f"offspan/{host.id}/status", status, retain=True)
        link.flush()

    def _count(self, topic: str, payload: bytes, retained: bool) -> None:
        self.plain_chunks += 1


def _run_until(gateways: Sequence[_Gateway], done: Callable[[], bool], *others: Link) -> float:
    began = time.monotonic()
    while not done() and time.monotonic() - began < _PATIENCE:
        wait_for_traffic([*others, *(gateway.link for gateway in gateways)], 0.02)
        for gateway in gateways:
            gateway.turn()
    return time.monotonic() - began


def _plain_transfer(gateways: Sequence[_Gateway], broker: Broker, chunks: int) -> float:
    topics = [f"plain/{gateway.host.id}" for gateway in gateways] * chunks
    payload = bytes(LARGEST_MESSAGE)
    with Link(broker) as sender:

        def done() -> bool:
            sender.read()
            while topics and sender.publish(topics[-1], payload):
                topics.pop()
            sender.flush()
            return all(gateway.plain_chunks == chunks for gateway in gateways)

        return _run_until(gateways, done, sender)


def _start_server(folder: Path, url: str, model: Model, stack: ExitStack) -> psutil.Process:
    model.save(folder / "city.model")
    key, _ = KEY.save(folder / "key")
    command = [sys.executable, "-m", "offspan", "serve", "--broker", url, "--key", str(key)]
    command += ["--state", str(folder / "server"), "--canary-wait", "0.01s"]
    command += ["--model", f"gw000={folder / 'city.model'}", "--share", "city=gw000"]
    server = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(server.terminate)
    return psutil.Process(server.pid)


def run() -> Iterator[Figure]:
    model = model_of_size(_MODEL_BYTES)
    size = len(model.to_bytes())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker = stack.enter_context(LocalBroker(folder / "broker"))
        gateways = [_Gateway(f"gw{n:03}", folder, broker.address, stack) for n in range(GATEWAYS)]

        def running() -> int:
            return sum(gateway.host.model == model.id for gateway in gateways)

        _run_until(gateways, lambda: not any(gateway.host.status_is_due for gateway in gateways))
        plain = _plain_transfer(gateways, broker.address, chunk_count(size))
        server = _start_server(folder, broker.url, model, stack)
        _run_until(gateways, lambda: any(g.host.update["state"] != "idle" for g in gateways))
        cpu_before = sum(server.cpu_times()[:2])
        seconds = _run_until(gateways, lambda: running() == GATEWAYS)
        cpu, memory = sum(server.cpu_times()[:2]) - cpu_before, server.memory_info().rss
    yield Figure(f"Gateways running a {size / 1e6:.1f} MB model", running(), "", floor=GATEWAYS)
    yield Figure(
        "Roll-out time, canaries first, over a bare transfer",
        seconds / plain,
        "x",
        detail=f"{duration(seconds)} against {duration(plain)}; the gateways share one core",
    )
    yield Figure("Server CPU for each gateway", 1000 * cpu / GATEWAYS, "ms")
    yield Figure("Server resident memory", memory / 1e6, "MB")

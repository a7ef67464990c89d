"""An MQTT broker (amqtt) in a child process, on loopback, for where Mosquitto is not installed."""

import asyncio
import logging
import signal
import socket
import subprocess
import sys
from importlib.util import find_spec
from typing import Self

from offspan.support.errors import InputError

_READY = b"ready\n"
_ATTEMPTS = 3  # another program can take a free port before the child has it


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
        return port


class EmbeddedBroker:
    """Runs within a `with` block. The child ends by itself if this process dies."""

    def __init__(self, port: int | None = None) -> None:
        self.port = port or 0  # until it has started
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Return once the broker accepts connections."""
        if find_spec("amqtt") is None:
            raise ModuleNotFoundError("No module named 'amqtt'", name="amqtt")
        for port in [self.port] if self.port else (_free_port() for _ in range(_ATTEMPTS)):
            if self._listens_on(port):
                self.port = port
                return
            self.stop()
        raise InputError(f"the embedded broker could not listen on port {port}; try again")

    def _listens_on(self, port: int) -> bool:
        # Run by path, with -P, so that the child imports nothing beside this file or in the cwd.
        command = [sys.executable, "-P", __file__, str(port)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self.process.stdout is not None and self.process.stdout.readline() == _READY

    def stop(self) -> None:
        if self.process:
            self.process.kill()  # it holds nothing worth saving
            self.process.communicate()
            self.process = None


async def _serve(port: int) -> None:
    from amqtt.broker import Broker

    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    sys.stdout.buffer.write(_READY)
    sys.stdout.flush()
    await asyncio.to_thread(sys.stdin.buffer.read)  # until the parent has gone


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.disable()
    asyncio.run(_serve(int(sys.argv[1])))

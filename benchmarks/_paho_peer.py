"""The daemon's peers, as `python -m benchmarks._paho_peer PORT QOS count|echo`.

Each is paho's own loop at MQTT 3.1.1, its fastest. Each prints a line once subscribed.
"""

import socket
import sys
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def main(port: int, qos: int, role: str) -> None:
    received = 0

    def count(client: Client, userdata: Any, message: MQTTMessage) -> None:
        nonlocal received
        received += 1
        if not message.payload:  # the end of a round
            print(received, flush=True)

    def echo(client: Client, userdata: Any, message: MQTTMessage) -> None:
        client.publish("offspan/echo/back", message.payload, qos)

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = echo if role == "echo" else count
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", port)
    if isinstance(tcp := client.socket(), socket.socket):
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, role == "echo")
    client.subscribe("echo" if role == "echo" else "plant/#", qos)
    while not client.loop():  # ends with the broker
        pass


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])

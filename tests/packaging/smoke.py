"""`python -m tests.packaging.smoke COMMAND...`: see an installed `offspan run` catch an anomaly.

The broker and the sensors run in this interpreter's environment, the daemon in the command's.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.brokers import PATIENCE, Client, LocalBroker, eventually
from tests.packaging.inputs import catch_anomaly


def main(command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalBroker(Path(folder)) as broker,
        closing(Client(broker.port, "offspan/gw/#")) as client,
    ):
        log = Path(folder, "daemon.log")
        with log.open("wb") as stream:
            flags = ["--broker", broker.url, "--id", "gw"]
            daemon = subprocess.Popen([*command, *flags], stderr=stream, env=environment)
        try:
            eventually(lambda: "listening at" in log.read_text() or daemon.poll() is not None)
            assert daemon.poll() is None, log.read_text()
            status = client.wait_for("offspan/gw/status", lambda status: status["online"])
            assert bool(status["model"]) == any(word.startswith("--model") for word in command)
            alert = catch_anomaly(client, client, "gw")
            daemon.terminate()
            assert daemon.wait(PATIENCE) == 0, log.read_text()
        finally:
            daemon.kill()
    print(alert["summary"])


if __name__ == "__main__":
    main(sys.argv[1:])

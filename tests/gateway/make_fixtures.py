"""`python -m tests.gateway.make_fixtures` writes a state folder in today's formats.

Once a version has been released its folder stays as it is: raise `NAME` for the next.
"""

import shutil
from pathlib import Path

from offspan.engine.engine import Engine
from offspan.gateway.checkpoints import Checkpoints
from offspan.gateway.outbox import Outbox
from tests.gateway.rig import calm_then_fault

FIXTURES = Path(__file__).parents[1] / "fixtures" / "gateway"
NAME = "state-1"


def write_folder(folder):
    """One warm sensor, with an open alert that the broker has not had."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    engine, events = Engine(), []
    for sensor, reading in calm_then_fault():
        events += engine.feed(sensor, reading["value"], reading["time"])
    outbox = Outbox(folder / "outbox.db", 100)
    notes = {"open alerts": engine.alert_record(), "filters": b"plant/#"}
    outbox.add([event.to_json() for event in events], notes)
    outbox.close()
    Checkpoints(folder / "learned.state", engine, 1).save_now()


if __name__ == "__main__":
    write_folder(FIXTURES / NAME)

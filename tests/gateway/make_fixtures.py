"""`python -m tests.gateway.make_fixtures` writes a state folder in today's formats.

Once a version has been released its folder stays as it is: raise `NAME` for the next.
"""

import shutil
from pathlib import Path

from offspan.engine.engine import Engine
from offspan.gateway.alerts.outbox import Outbox
from offspan.gateway.state.checkpoints import Checkpoints, SavedBirths
from tests.gateway.rig import calm_then_fault
from tests.ingest.messages import NOW, SPARKPLUG_BIRTH, decoder_for
from tests.ingest.protobuf import BIRTH

FIXTURES = Path(__file__).parents[1] / "fixtures" / "gateway"
NAME = "state-1"


def write_folder(folder):
    """One warm sensor, with an open alert that the broker has not had; and a Sparkplug birth."""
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
    decoder = decoder_for()
    decoder.decode(BIRTH, SPARKPLUG_BIRTH, NOW)
    SavedBirths(folder / "sparkplug.state", decoder.births, 1).save_now()


if __name__ == "__main__":
    write_folder(FIXTURES / NAME)

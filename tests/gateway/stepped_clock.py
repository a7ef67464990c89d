"""Runs offspan with a wall clock that a test can step, leaving the machine's alone.

The file that CLOCK_OFFSET_FILE names holds the seconds to add. SIGUSR1 has it read again.
The engine's timer runs CLOCK_HASTE times as fast as it should.
"""

import os
import signal
import sys
import time
from pathlib import Path

from offspan import cli
from offspan.engine.engine import Engine


class SteppedClock:
    """The test's side. Pass `options` to the daemon."""

    def __init__(self, folder, offset=0.0, haste=1):
        self._file = folder / "clock-offset"
        env = {"CLOCK_OFFSET_FILE": str(self._file), "CLOCK_HASTE": str(haste)}
        self.options = {"launcher": ["-P", __file__], "env": env}
        self._write(offset)

    def step(self, daemon, seconds):
        self._write(self._offset + seconds)
        daemon.send_signal(signal.SIGUSR1)

    def _write(self, offset):
        self._offset = offset
        self._file.with_suffix(".new").write_text(str(offset))
        self._file.with_suffix(".new").replace(self._file)


def main():
    true_time = time.time

    def read_offset(*_):
        offset = float(Path(os.environ["CLOCK_OFFSET_FILE"]).read_text())
        time.time = lambda: true_time() + offset

    read_offset()
    signal.signal(signal.SIGUSR1, read_offset)
    tick, haste = Engine.tick, float(os.environ["CLOCK_HASTE"])
    if haste != 1:
        Engine.tick = lambda engine, seconds, wall: tick(engine, haste * seconds, wall)
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())

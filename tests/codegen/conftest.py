"""One solver for the whole run, made by the real command from the Auckland model."""

import fcntl
import os
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import pytest

AUCKLAND = Path(str(resources.files("offspan.demo"))) / "auckland"


class Generated(NamedTuple):
    model: Path
    folder: Path
    library: Path


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    if not (shutil.which("make") and shutil.which("cc")):
        pytest.skip("needs make and a C compiler")
    run = tmp_path_factory.getbasetemp()
    shared = (run.parent if "PYTEST_XDIST_WORKER" in os.environ else run) / "generated"
    shared.mkdir(exist_ok=True)
    model, folder, printed = shared / "site.model", shared / "my solver", shared / "printed"
    with (shared / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not printed.exists():
            history = AUCKLAND / "history.csv"
            _offspan("train", history, "-o", model, "--timezone", "Pacific/Auckland")
            printed.write_text(_offspan("codegen", model, "-o", folder))
    return Generated(model, folder, Path(printed.read_text().removesuffix("\n")))


def _offspan(*arguments):
    command = [sys.executable, "-m", "offspan", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout

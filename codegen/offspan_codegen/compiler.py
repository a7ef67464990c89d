"""Builds a generated solver for this machine, through the Makefile in its folder."""

import os
import shutil
import subprocess
from pathlib import Path

from offspan.kernels.generated import LIBRARY
from offspan.support.errors import InputError


def build(folder: Path) -> Path:
    """Return the shared library. `CC` and `CFLAGS` come from the environment."""
    if shutil.which("make") is None:
        raise InputError(f"make is not installed; install it, then run it in {folder}")
    # An outer `make codegen OUT=DIR` exports OUT and its own flags, which are not meant for this.
    environment = {key: value for key, value in os.environ.items() if key != "MAKEFLAGS"}
    done = subprocess.run(
        ["make", "-s", f"-j{os.cpu_count() or 1}", "OUT=."],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode != 0:
        lines = done.stderr.splitlines() or ["no message"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise InputError(
            f"the solver did not compile ({cause}); check the C compiler, then run make in {folder}"
        )
    return folder / LIBRARY

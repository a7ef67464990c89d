"""Runs the `offspan` command at its defaults, so that a case scores what an operator would get."""

import csv
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import datetime, timedelta
from io import BytesIO, StringIO, TextIOWrapper
from pathlib import Path
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from offspan.cli import main
from offspan.support.arrays import Flags

HOUR = timedelta(hours=1)
Window = tuple[datetime, datetime]


@dataclass
class Alert:
    start: datetime
    sensors: set[str]  # when it was raised
    ever_named: set[str]
    end: datetime = datetime.max


def offspan(*args: object) -> str:
    """Its output. It runs in this process, and so with the tuning that is in force here."""
    out, errors = TextIOWrapper(BytesIO(), "utf-8"), StringIO()  # alerts are written as bytes
    words = ["offspan", *map(str, args)]
    with patch.object(sys, "argv", words), redirect_stdout(out), redirect_stderr(errors):
        status = main()
    if status:
        sys.exit(f"offspan {args[0]} failed: {errors.getvalue().strip()[-300:]}")
    out.seek(0)
    return out.read()


def wall_time(text: str, zone: str = "UTC") -> datetime:
    return datetime.fromisoformat(text).astimezone(ZoneInfo(zone)).replace(tzinfo=None)


def replay(*args: object, zone: str = "UTC") -> list[Alert]:
    """Every alert but those for silence, which no data set here labels."""
    alerts: dict[str, Alert] = {}
    for line in offspan("replay", *args).splitlines():
        event = json.loads(line)
        if event["kind"] == "silent":
            continue
        time = wall_time(event["time"], zone)
        names = {sensor["name"] for sensor in event["sensors"]}
        alert = alerts.setdefault(event["id"], Alert(time, names, set()))
        alert.ever_named |= names
        if event["state"] == "cleared":
            alert.end = time
    return list(alerts.values())


def read_rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return list(csv.reader(file, skipinitialspace=True))


def write_rows(path: Path, rows: list[list[str]]) -> Path:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def active(alerts: list[Alert], times: list[datetime]) -> Flags:
    return np.array([any(a.start <= t < a.end for a in alerts) for t in times])

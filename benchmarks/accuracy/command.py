"""Runs the `offspan` command at its defaults, so that a case scores what an operator would get."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from offspan.support.arrays import Flags

HOUR = timedelta(hours=1)
Window = tuple[datetime, datetime]
Result = tuple[bool, str]


@dataclass
class Alert:
    start: datetime
    sensors: set[str]
    end: datetime = datetime.max


def offspan(*args: object) -> str:
    done = subprocess.run(
        [sys.executable, "-m", "offspan", *map(str, args)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"offspan {args[0]} failed: {done.stderr.strip()[-300:]}")
    return done.stdout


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
        if event["state"] == "raised":
            alerts[event["id"]] = Alert(time, {s["name"] for s in event["sensors"]})
        elif event["state"] == "cleared":
            alerts[event["id"]].end = time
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

"""The BATADAL water network."""

from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.accuracy.command import HOUR, active, offspan, read_rows, replay, write_rows
from benchmarks.accuracy.figures import COUNT, Figure


def water(data: Path, scratch: Path, live: str = "BATADAL_dataset04.csv") -> list[Figure]:
    """A water network's 43 channels, scored as the BATADAL contest scored them."""

    def unlabelled(name: str) -> tuple[Path, list[datetime]]:
        header, *rows = read_rows(data / "batadal" / name)
        width = len(header) - (header[-1] == "ATT_FLAG")
        times = [datetime.strptime(row[0], "%d/%m/%y %H") for row in rows]
        body = [[str(t), *row[1:width]] for t, row in zip(times, rows, strict=True)]
        return write_rows(scratch / name, [header[:width], *body]), times

    offspan("train", unlabelled("BATADAL_dataset03.csv")[0], "-o", scratch / "water.model")
    path, times = unlabelled(live)
    alerts = replay(path, "--model", scratch / "water.model")
    alarm = active(alerts, times)
    attacks = [
        (datetime.fromisoformat(start), datetime.fromisoformat(end))
        for start, end in read_rows(data / "batadal/attacks.csv")[1:]
    ]
    masks = [np.array([a <= t <= b for t in times]) for a, b in attacks]
    attacked = np.any(masks, axis=0)
    delays = [alarm[m].argmax() / m.sum() if alarm[m].any() else 1.0 for m in masks]
    score = (1 - np.mean(delays)) / 2 + (alarm[attacked].mean() + 1 - alarm[~attacked].mean()) / 4
    found = sum(delay < 1 for delay in delays)
    false = sum(not any(a <= x.start <= b + 3 * HOUR for a, b in attacks) for x in alerts)
    weekly = false / ((~attacked).sum() / 168)
    return [
        Figure("S", score, ".3f", floor=0.84),
        Figure("attacks found", found, COUNT, floor=len(attacks)),
        Figure("false alerts a week", weekly, ceiling=1),
    ]

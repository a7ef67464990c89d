"""A sensor's detector as version 1 of the model and of the gateway's state stored it.

That was a C struct, as it lay in memory. Its cadence, habits and RPE carry over field by field. It
had no routine, so one is begun from the readings that RPE holds. Its tails of RPE's residual and
score, which may rest on five weeks, are kept.
"""

import struct

from offspan._native import Detector, Layout
from offspan.kernels.statistics import NUMBER_OF
from offspan.kernels.stored import Fields, set_fields


def _run(group: str, kind: str, names: str) -> Fields:
    return tuple((f"{group}.{name}", kind, struct.calcsize(kind)) for name in names.split())


def _layout(learned: Fields) -> Layout:
    return Layout(
        (
            *_run("cadence", "d", "last before_last stray step"),
            ("cadence.longest", "d", 16),
            ("cadence.patience", "d", 8),
            *_run("cadence", "i", "readings votes strays unused"),
            *_run(
                "habits", "d", "last lowest highest last_change before_reset resolution mean_rise"
            ),
            *_run("habits", "i", "started changes rises resets falls unchanged longest_unchanged"),
            *_run("habits", "i", "longest_rest just_reset stuck kind unused"),
            *learned,
            *_run("rpe", "d", "origin noise"),
            *_run("rpe", "i", "masked head count learned until_fit run"),
            ("rpe.run_points", "f", 24),
            ("rpe.ring", "f", 1024),
            ("rpe.basis.vectors", "f", 1536),
            *_run("rpe", "i", "basis.rank unused"),
        )
    )


_WARM = _layout((("evidence", "f", 864),))
_WARMING = _layout((("rpe.early_rates", "f", 400), ("unused", "f", 464)))
SERIES_BYTES = _WARM.size
_RANK = struct.Struct("<3664xi")
_TAIL = struct.Struct("<12xi10f40x")  # a count, and that many peaks, highest first
_FIRST_TAIL = 272


def load_series(detector: Detector, state: bytes | memoryview) -> None:
    """Everything but the evidence. A ValueError says what is wrong."""
    if len(state) != SERIES_BYTES:
        raise ValueError("a sensor's state has the wrong size")
    detector.load(_WARM if _RANK.unpack_from(state)[0] else _WARMING, state)


def begin_evidence(detector: Detector, state: bytes | memoryview, zone: float) -> None:
    """Call it after `load_series`. `zone` is the seconds that the local clock was ahead of UTC."""
    if not detector.is_warm:
        return
    set_fields(detector, {"habits.values": [100], "habits.moving": [1], "habits.busy": [1]})
    detector.review(zone)
    for view, statistic in enumerate(("jump", "score")):
        count, *peaks = _TAIL.unpack_from(state, _FIRST_TAIL + view * _TAIL.size)
        if 0 < count <= len(peaks) and peaks[count // 3] > 0:
            detector.assume(NUMBER_OF[statistic], peaks[count // 3])

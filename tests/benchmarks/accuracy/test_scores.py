from collections import Counter
from datetime import datetime
from math import isnan
from pathlib import Path

import numpy as np
import pytest

from benchmarks.accuracy import city, command, plants, subtle_faults
from benchmarks.accuracy.figures import SHARE, Figure, hold, report, unbounded
from benchmarks.accuracy.plants import Cover, Run, Score
from benchmarks.accuracy.quick import FIRST_HALF, SECOND_HALF
from benchmarks.accuracy.recordings import Alert, Recording
from benchmarks.accuracy.trials import Fault, Trial, is_named, share_found

SITE = Recording(["a", "b", "c"], np.arange(100.0), np.zeros((100, 3)), live=20)
INCIDENT = (40, 48)  # with the row after it, ten rows; with the twelve after it, 21


@pytest.mark.parametrize(
    ("alerts", "held", "false"),
    [
        ([], 0, 0),
        ([Alert(0)], 1, 59),
        ([Alert(45, 50)], 0.5, 0),
        ([Alert(40, 61)], 1, 0),
        ([Alert(40, 63)], 1, 2),
        ([Alert(5, 23)], 0, 3),
        ([Alert(40, 44), Alert(42, 46)], 0.6, 0),
    ],
    ids=["silent", "always", "late", "clears in time", "lingers", "from the history", "overlap"],
)
def test_alerts_are_measured_against_incidents_and_healthy_time(
    alerts: list[Alert], held: float, false: int
) -> None:
    assert plants.cover(SITE, [INCIDENT], alerts) == Cover([held], 59, false)


def test_an_incident_of_the_history_is_not_scored() -> None:
    assert plants.cover(SITE, [(2, 5)], []) == Cover([], 80, 0)


def test_a_set_pools_its_runs_and_each_set_weighs_the_same() -> None:
    runs = [Run(Path(folder), "", "") for folder in ("x", "x", "y")]
    covers = [Cover([1, 0.5], 10, 10), Cover([0], 30, 0), Cover([1], 1000, 0)]
    scores = plants.set_scores(runs, covers)
    assert scores == {"x": Score(0.5, 0.25), "y": Score(1, 0)}
    assert plants.mean_score(scores.values()).net == 0.625


def test_the_quick_halves_divide_each_set(tmp_path: Path) -> None:
    for name, runs in {"x": "abc", "y": "de"}.items():
        (folder := tmp_path / "plants" / name).mkdir(parents=True)
        command.write_rows(folder / "live.csv", [["run", "live"], *([run, ""] for run in runs)])
    halves = [plants.plant_runs(tmp_path, half) for half in (FIRST_HALF, SECOND_HALF)]
    assert ["".join(run.name for run in half) for half in halves] == ["acd", "be"]


@pytest.mark.parametrize(
    ("named", "found"),
    [({0: 30}, True), ({2: 39}, True), ({1: 35}, False), ({0: 29}, False), ({0: 40}, False)],
)
def test_a_fault_is_found_by_any_of_its_sensors_while_it_lasts(
    named: dict[int, float], found: bool
) -> None:
    fault = Fault("swapped", [0, 2], slice(30, 40), np.zeros((10, 2)))
    assert is_named(SITE, fault, [Alert(0, named=named)]) == found


def test_each_kind_that_was_tried_weighs_the_same() -> None:
    trials = [
        Trial(0, 0, Counter(leak=1), Counter(leak=1, wear=1)),
        Trial(0, 0, Counter(leak=2, spike=1), Counter(leak=3, spike=1)),
    ]
    assert share_found(trials, ["leak", "wear", "weak"]) == 0.375
    assert isnan(share_found(trials, ["weak"]))


def test_subtle_faults_of_every_kind_lie_in_the_live_weeks_and_wear_is_alone() -> None:
    hours = np.arange(18 * 168.0)
    values = np.sin(2 * np.pi * hours[:, None] / 24 + np.arange(6))
    site = Recording(list("abcdef"), 3600 * hours, values, live=6 * 168)
    brief, worn = subtle_faults.subtle_faults(site, copies=1)
    assert [fault.kind for fault in worn] == ["wear"]
    assert {fault.kind for fault in brief} == set(subtle_faults.HOURS) - {"wear"}
    assert all(site.live <= f.rows.start < f.rows.stop <= len(hours) for f in brief + worn)


@pytest.mark.parametrize(
    ("month", "others", "exempt"),
    [(7, set(), True), (7, {"Queen Street"}, False), (6, set(), False)],
)
def test_the_dead_counter_is_exempt_only_alone_and_while_dead(
    month: int, others: set[str], exempt: bool
) -> None:
    counter = {"1 Courthouse Lane"}
    alert = command.Alert(datetime(2021, month, 20), counter, counter | others)
    assert city.is_of_dead_counter(alert) == exempt


def test_a_report_has_a_line_for_each_part_and_marks_what_fell_short() -> None:
    figures = [Figure("score", 0.5, floor=0.5), Figure("false", 0.2, SHARE, ceiling=0.1, part="x")]
    assert report("case", figures).splitlines() == [
        "case: SHORT: score 0.50 (floor 0.50)",
        "  x: false 20.0% (ceiling 10.0%, MISSED)",
    ]
    assert hold(unbounded(figures))

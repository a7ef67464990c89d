from datetime import UTC

import pytest

from offspan.engine.alerts.events import Culprit, Event
from offspan.web.readings import Mark, figure_of, marks_of
from offspan.web.records import Point, SensorState, Story

SENSOR = SensorState("s", "alert")


def across(points, mark):
    """Where each line begins, in thousandths of the chart's width."""
    chart = figure_of(SENSOR, points, (0, 1000), UTC, marks=[mark]).chart
    return {line.style: int(line.path[1:].split()[0]) for line in chart.lines if line.path}


def test_a_spike_in_a_point_that_began_before_its_alert_is_drawn_in_the_alert():
    drawn = across([Point(500, 20.3, 20.1, 35)], Mark(504, 600, 35, 20.2))
    assert drawn["culprit"] == drawn["range"] == 504 and drawn["due"] < 504


def test_the_mark_is_on_the_reading_that_the_alert_names_and_moves_no_other():
    points = [Point(100 * k, v, v, v) for k, v in enumerate([20, 20, 30, 35, 33])]
    assert across(points, Mark(200, 900, 35, 20))["culprit"] == 300
    assert across([Point(100, 20, 19, 21)], Mark(200, 900, 35, 20))["range"] == 100


@pytest.mark.parametrize(
    ("sensor", "kind", "figures"),
    [
        ("gauge", "anomaly", [(2, 1)]),
        ("gauge", "limit", [(2, None)]),
        ("gauge", "silent", []),
        ("counter", "anomaly", [(7200, 3600)]),
        ("counter", "limit", []),
    ],
)
def test_marks_are_in_the_charts_units(sensor, kind, figures):
    event = Event("id", "raised", kind, "series", "", 1, None, "", (Culprit("s", 2, 1),))
    marks = marks_of(SENSOR._replace(kind=sensor), [Story(event, 0)], 0)
    assert [(mark.value, mark.expected) for mark in marks] == figures


@pytest.mark.parametrize(("readings", "is_clipped"), [((0, 1), True), ((0, 0.9), False)])
def test_the_band_of_a_switch_stays_between_off_and_on(readings, is_clipped):
    points = [Point(100 * k, v, v, v, -0.8, 2.3) for k, v in enumerate(readings)]
    y = figure_of(SENSOR, points, (0, 1000), UTC).chart.y
    assert (y.low > -0.1 and y.high < 1.1) == is_clipped


def test_a_counters_caption_says_that_it_is_growth():
    points = [Point(100 * k, k, k, k, is_total=True) for k in range(3)]
    assert figure_of(SENSOR, points, (0, 1000), UTC).unit == "growth an hour"

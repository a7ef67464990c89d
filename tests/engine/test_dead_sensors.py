"""A counter in a quiet street is so noisy that no single reading of 0 is large for it."""

import numpy as np
import pytest

from offspan import Engine
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from tests.engine.streams import ONE_ANOMALY, life, names, row_of
from tests.sites import START

DIES, REPAIRED, DAYS = 35.5, 56.5, 61
HOURS = np.arange(24 * DAYS)


def counts(seed):
    random = np.random.default_rng(seed)
    by_day = 1 + np.sin((HOURS - 8) / 24 * 2 * np.pi)
    means = np.outer(by_day, [45, 300, 500, 800])
    return random.poisson(means * random.lognormal(0, [0.3, 0.05, 0.05, 0.05], means.shape)) * 1.0


def fail(values, start, end, left):
    rows = slice(round(24 * start), round(24 * end))
    values[rows, 0] = (left * values[rows, 0]).round()
    return values


def table_of(values):
    return Table.from_wide(START + 3600.0 * HOURS, ["lane", "a", "b", "c"], values)


def story(values, **settings):
    table = table_of(values)
    events = Engine(settings=Settings(false_alerts_per_week=0.2, **settings)).feed_table(table)
    ours = (each for each in events if "lane" in names(each) and each.state != "updated")
    return [event for event in ours if day_of(event) >= DIES]


def day_of(event):
    return row_of(event, 3600.0) / 24


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("left", "adopt"), [(0.05, True), (0.0, False)])
def test_one_that_has_lost_its_day_is_one_alert_until_its_repair(left, adopt, seed):
    events = story(fail(counts(seed), DIES, REPAIRED, left), adopt=adopt)
    assert life(events) == ONE_ANOMALY, [(day_of(each), each.summary) for each in events]
    assert events[-1].reason == "recovered"
    assert REPAIRED < day_of(events[-1]) < REPAIRED + 1


@pytest.mark.parametrize("floor", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_one_that_does_not_move_at_all_stays_in_alarm_and_teaches_nothing(seed, floor):
    values = floor + fail(fail(counts(seed), DIES, REPAIRED, 0.0), 60.4, 60.8, 0.0)
    raised, cleared, *later = story(values)
    assert (raised.state, cleared.reason) == ("raised", "recovered")
    assert REPAIRED < day_of(cleared) < REPAIRED + 1
    assert 60.4 < day_of(later[0]) < 60.8


@pytest.mark.parametrize("days", [0.7, 5])
def test_an_accepted_one_raises_nothing_more(days):
    table, engine = table_of(fail(counts(1), DIES, DAYS, 0.05)), Engine(false_alerts_per_week=0.2)
    then = START + 86400 * (DIES + days)
    list(engine.feed_table(table.between(0, then)))
    (alert,) = engine.open_alerts()
    engine.accept(alert.id)
    assert not any("lane" in names(each) for each in engine.feed_table(table.between(then, np.inf)))


def test_a_counter_that_wakes_after_weeks_at_zero_is_not_called_steady():
    table = table_of(fail(counts(0), DIES, REPAIRED, 0.0))
    assert [each for each in Engine().feed_table(table) if "steady" in each.summary] == []

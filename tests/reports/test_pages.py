import base64
import io
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from matplotlib.image import imread

from offspan.analysis.backtest import backtest
from offspan.analysis.results import Backtest, Trace
from offspan.engine.alerts.events import Culprit, Event
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from offspan.reports import write_replay_report, write_training_report
from offspan.reports.replay import _Curves
from offspan.training.summary import TrainingSummary
from tests.engine.streams import noisy
from tests.pages import HOSTILE_NAMES, Page, overflow, visit

START, HOUR = 1_700_006_400.0, 3600


def made_up_backtest(names, slots=200, alerts=1, model=True):
    """Noise, and in each alert up to 30 sensors that drop an hour after one another."""
    random = np.random.default_rng(0)
    times = START + HOUR * np.arange(slots)
    expected = np.tile(100 + 20 * np.sin(np.arange(slots) / 4)[:, None], len(names))
    values = expected + random.normal(size=expected.shape)
    events = []
    for alert, slot in enumerate(np.linspace(50, slots - 50, alerts).astype(int)):
        hit = random.permutation(len(names))[:30]
        for lag, sensor in enumerate(hit):
            values[slot + lag : slot + 32, sensor] -= 15
        culprits = tuple(Culprit(names[k], 85.0, 100.0) for k in hit)
        for state, at in (("raised", slot + len(hit)), ("cleared", slot + 32)):
            when = datetime.fromtimestamp(times[at], UTC).isoformat()
            summary = f"{culprits[0].name} far below expected"
            events.append(
                Event(f"a{alert}", state, "anomaly", "subspace", when, 3.0, None, summary, culprits)
            )
    score = np.abs(values - expected)
    sensor = np.tile(np.arange(len(names), dtype=np.int32), slots)
    rest = values, expected, score, score / 5, np.exp(-score)
    columns = [times.repeat(len(names)), sensor, *(part.ravel() for part in rest)]
    kept = slice(None if model else 0)
    subspace = Trace(*(column[kept] for column in columns))
    alarm = score.max(axis=1, initial=0) / 5
    series, routine = Trace(*columns), (expected.ravel(), np.zeros(expected.size, bool))
    weeks = slots / 168
    return Backtest(
        names, "UTC", events, weeks, series, *routine, subspace, times[kept], alarm[kept]
    )


@pytest.fixture(scope="module")
def shutdown():
    """Six weeks of counts that fall to a twentieth for the last four days, and a dead sensor."""
    random, hours = np.random.default_rng(0), np.arange(42 * 24)
    busy = 20 + 500 * np.sin(np.pi * hours / 24) ** 4 * random.normal(1, 0.05, len(hours))
    busy[-96:] /= 20
    values = random.poisson(busy[:, None] * np.linspace(1, 2, 7)).astype(float)
    values[:, -1] = np.nan
    return backtest(
        Table.from_wide(START + HOUR * hours, list("abcdefg"), values), None, Settings()
    )


def made_up_training(names, rank=2):
    times = START + HOUR * np.arange(400.0)
    values = (
        np.random.default_rng(0).normal(size=(400, len(names))) + np.sin(times / 13751)[:, None]
    )
    values[100:150, 0] = np.nan
    errors = {1: 0.9, 2: 0.4, 4: 0.5} if rank else {}
    kept, left_out = dict.fromkeys(names, 0.9), {"<b>dead": "it has no readings"}
    summary = TrainingSummary("Europe/Dublin", HOUR, rank, errors, kept, left_out, 0.01, 1, 2.5)
    return Table.from_wide(times, names, values), summary


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.mark.parametrize("kind", ["replay", "train"])
def test_a_browser_shows_hostile_names_as_text_and_fetches_nothing(path, kind):
    if kind == "replay":
        write_replay_report(path, made_up_backtest(HOSTILE_NAMES), HOSTILE_NAMES[2])
    else:
        write_training_report(path, *made_up_training(HOSTILE_NAMES), HOSTILE_NAMES[2])
    seen = visit(path)
    assert (seen.console, seen.requests) == ([], [])
    assert "script" not in seen.page.tags
    assert all(link.startswith(("data:", "#")) for link in seen.page.links)
    assert all(name[:18] in seen.page.text for name in HOSTILE_NAMES)


@pytest.mark.parametrize("kind", ["replay", "train"])
def test_a_report_fits_a_phone(path, kind, open_page):
    names = [f"plant/line/{k}/motor_temperature" for k in range(8)]
    if kind == "replay":
        write_replay_report(path, made_up_backtest(names, alerts=3), "site")
    else:
        write_training_report(path, *made_up_training(names), "site")
    assert overflow(open_page(path.as_uri(), width=390)) == 0


def test_lasted_leaves_out_the_wait_to_clear(path):
    values = noisy(3000)
    values[2400:2405] += 30
    table = Table.from_wide(START + 60 * np.arange(3000.0), ["pump"], values)
    write_replay_report(path, backtest(table, None, Settings()), "site")
    assert re.search('data-label="lasted">[56] min<', path.read_text())  # it cleared after 17


def test_the_map_shows_a_fall_that_every_sensor_shares(path, shutdown):
    write_replay_report(path, shutdown, "site")
    picture = base64.b64decode(re.search(r'image/png;base64,([^"]+)', path.read_text())[1])
    red, _, blue, _ = imread(io.BytesIO(picture)).transpose(2, 0, 1)
    below = blue - red > 0.3
    day = round(below.shape[1] * 24 / len(np.unique(shutdown.series.time)))
    assert below[:, -3 * day : -2 * day].any(axis=1).all()
    assert below[:, -14 * day : -5 * day].mean() < 0.01


def test_a_lasting_fall_is_drawn_against_the_routine_and_no_count_is_negative(path, shutdown):
    write_replay_report(path, shutdown, "site")
    assert "drawn against its routine" in path.read_text()
    curves, end = _Curves(shutdown), shutdown.series.time[-1]
    curve = curves.most_against("a", end - 96 * HOUR, end).curve
    assert curve.expected[-72:-48].max() > 10 * curve.value[-72:-48].max()
    assert all(view.curve.expected.min() >= 0 for view in curves.views("a").values())


def test_a_spike_on_a_wandering_sensor_is_drawn_against_its_latest_readings(path):
    values = np.cumsum(np.random.default_rng(0).normal(size=(6000, 1)), axis=0)
    values[5500] += 20
    run = backtest(
        Table.from_wide(START + 60 * np.arange(6000.0), ["tank"], values), None, Settings()
    )
    at = START + 60 * 5500
    assert _Curves(run).most_against("tank", at - 60, at + 60).source == "its latest readings"


def test_a_counter_is_drawn_by_its_growth_an_hour(path):
    growth = np.random.default_rng(0).normal(20, 1, (600, 1))
    growth[500] = 90
    table = Table.from_wide(1.7e9 + HOUR * np.arange(600), ["meter"], np.cumsum(growth, axis=0))
    write_replay_report(path, backtest(table, None, Settings()), "meter")
    assert "<small>rising by 90 an hour" in path.read_text()
    assert "during the alert" in path.read_text()


def test_pages_count_the_sensors_that_have_readings(path, shutdown):
    write_replay_report(path, shutdown, "site")
    assert re.search(r"Sensors\s*6\s*Alerts", Page(path.read_text()).text)
    write_training_report(path, *made_up_training(["a", "b"]), "site")
    assert re.search(r"Sensors\s*2\s*With relations", Page(path.read_text()).text)


def test_the_browser_check_would_notice_an_error_and_a_request(path):
    path.write_text("<script>oops()</script><img src='http://report.invalid/x.png'>")
    seen = visit(path)
    assert "oops" in seen.console[0]
    assert "http://report.invalid/x.png" in seen.requests


def test_culprits_are_listed_in_the_order_they_were_hit(path):
    backtest = made_up_backtest([f"pump-{k}" for k in range(5)])
    write_replay_report(path, backtest, "site")
    onsets = Page(path.read_text()).text.partition("Order of onset")[2]
    lags = ["first", "+1 h", "+2 h", "+3 h", "+4 h"]
    for culprit, lag in zip(backtest.events[0].sensors, lags, strict=True):
        assert culprit.name + lag in onsets


def test_a_thousand_sensors_and_hundreds_of_alerts_stay_under_five_megabytes(path):
    names = [f"plant/{'hall/' * 40}{k}" for k in range(1000)]
    write_replay_report(path, made_up_backtest(names, slots=400, alerts=600), "site")
    page = Page(path.read_text())
    assert path.stat().st_size < 5e6
    assert "Of 600 alerts" in page.text
    assert {link[1:] for link in page.links if link.startswith("#")} <= page.ids
    write_training_report(path, *made_up_training(names), "site")
    assert path.stat().st_size < 5e6


def test_one_sensor_with_no_model_and_no_alert_gets_a_page(path):
    write_replay_report(path, made_up_backtest(["solo"], alerts=0, model=False), "site")
    text = Page(path.read_text()).text
    assert "No alert was raised" in text
    assert "Across sensors" not in text


@pytest.mark.parametrize("names", [[], ["solo"]])
def test_data_that_ends_during_warm_up_says_so(path, names):
    write_replay_report(path, made_up_backtest(names, slots=0, alerts=0), "site")
    assert "still warming up" in path.read_text()


def test_the_training_page_shows_what_was_chosen_and_left_out(path):
    write_training_report(path, *made_up_training(["a", "b"]), "site")
    text = Page(path.read_text()).text
    for part in ("Coverage", "rank 2 shaded", "Typical days", "2.5", "<b>dead", "no readings"):
        assert part in text


def test_the_training_page_explains_a_missing_cross_sensor_test(path):
    write_training_report(path, *made_up_training(["solo"], rank=0), "site")
    assert "too few sensors" in path.read_text()


def test_the_end_of_a_long_name_stays_in_view(path):
    names = [f"plant/line/WIDE_WORDS_MAKE_A_WIDE_NAME_WWWWW_{k}" for k in range(3)]
    write_replay_report(path, made_up_backtest(names), "site")
    measure = """<script>for (const name of document.querySelectorAll(".names bdi, .onset bdi")) {
        const [text, box] = [name, name.parentNode].map(each => each.getBoundingClientRect());
        console.log(text.right <= box.right + 1 && box.width <= 230 ? "in view" : "cut off");
    }</script>"""
    path.write_text(path.read_text().replace("Content-Security-Policy", "none") + measure)
    assert ["in view" in line for line in visit(path).console] == [True] * 6

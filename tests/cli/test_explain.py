import csv
import json
from pathlib import Path

import numpy as np
import pytest

from offspan.analysis.backtest import replay
from offspan.analysis.explain import ExplainingEngine, Row, writing_rows
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from offspan.kernels import tuning
from tests.brokers import offspan
from tests.engine.streams import noisy
from tests.sites import START, as_table, site_values, small_model, write_csv

ROW = 2400  # at which a lone sensor's trouble begins
TIME = START + 60 * ROW


def read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def spiked(size: float, readings: int = 1, name: str = "s0") -> Table:
    values = noisy(3000)
    values[ROW : ROW + readings] += size
    return Table.from_wide(START + 60 * np.arange(3000.0), [name], values)


def upset_site() -> Table:
    """Most of its sensors go wrong together, and so mislead the rest."""
    times, values = site_values(days=42, row="instant")
    values[730:760, :5] *= 1.6
    return as_table(times[672:], values[672:])


def outcomes_at(time: float, table: Table) -> list[str]:
    rows: list[Row] = []
    list(replay(table, None, Settings(), explain=rows.append))
    return [row.outcome for row in rows if row.time == time]


def test_a_spike_is_raised_and_then_held(tmp_path: Path) -> None:
    data = write_csv(spiked(30, readings=3), tmp_path / "data.csv")
    done = offspan("replay", data, "--explain", tmp_path / "why.csv")
    rows = read(tmp_path / "why.csv")
    assert list(rows[0]) == ["time", "sensor", "statistic", "evidence", "threshold", "outcome"]
    first, *rest = (row for row in rows if row["outcome"] != "under")
    assert (first["outcome"], first["statistic"]) == ("raised", "jump")
    assert first["time"] == json.loads(done.stdout.splitlines()[0])["time"]
    assert float(first["evidence"]) > float(first["threshold"])
    assert {row["outcome"] for row in rest} == {"held"}


def test_a_near_miss_is_under_and_an_ordinary_reading_has_no_row() -> None:
    assert outcomes_at(TIME, spiked(3)) == ["under"]
    assert outcomes_at(TIME, spiked(0)) == []


def test_without_the_rule_that_is_named_there_is_an_alert() -> None:
    assert outcomes_at(TIME, spiked(4)) == ["slight"]
    tuning.use({}, ["slight"])
    try:
        assert outcomes_at(TIME, spiked(4)) == ["raised"]
    finally:
        tuning.use({}, [])


def test_slots_are_explained_and_the_alerts_bear_the_rows_out() -> None:
    rows: list[Row] = []
    events = list(replay(upset_site(), small_model(row="instant"), Settings(), explain=rows.append))
    of_slots = {row.outcome for row in rows if row.statistic.startswith("miss-")}
    assert of_slots >= {"raised", "held", "unvouched"}
    named = {each.name for event in events for each in event.sensors}
    assert {row.sensor for row in rows if row.outcome == "raised"} == named
    for row in rows:
        assert row.evidence >= row.threshold - 2
        assert row.outcome == "held" or (row.evidence > row.threshold) != (row.outcome == "under")


def test_of_sensors_that_drift_together_the_rest_are_called_pulled() -> None:
    rows: list[Row] = []
    times, values = site_values(days=42, row="instant")
    values[700:, :2] *= np.linspace(1, 1.15, 308)[:, None]
    table, model = as_table(times[672:], values[672:]), small_model(row="instant")
    tuning.use({}, ["miss-high", "miss-low", "miss-climb", "miss-sink"])  # they would come first
    try:
        list(replay(table, model, Settings(), explain=rows.append))
    finally:
        tuning.use({}, [])
    assert {row.outcome for row in rows} >= {"under", "pulled", "raised"}


def test_the_like_of_a_dismissed_alert_is_called_dismissed() -> None:
    rows: list[Row] = []
    engine, values = ExplainingEngine(rows.append), noisy(3000)[:, 0]
    values[[2000, 2800]] += 30, 25
    for minute, value in enumerate(values.tolist()):
        for event in engine.feed("s0", value, START + 60 * minute):
            if event.state == "cleared":
                engine.dismiss(event.id)
    assert [row.outcome for row in rows if row.time == START + 60 * 2800] == ["dismissed"]


def test_a_repeated_reading_has_no_second_row() -> None:
    rows: list[Row] = []
    engine = ExplainingEngine(rows.append)
    for reading in spiked(30).readings():
        engine.feed(*reading)
        engine.feed(*reading)
    assert [row.outcome for row in rows if row.time == TIME] == ["raised"]


def test_it_changes_no_alert_and_no_score(tmp_path: Path) -> None:
    (tmp_path / "model").write_bytes(small_model().to_bytes())
    write_csv(upset_site(), tmp_path / "data.csv")

    def printed(flags: str) -> str:
        done = offspan("replay", "data.csv", "--model", "model", *flags.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert (plain := printed(""))
    assert printed("--explain alone.csv") == plain
    assert printed("--scores before.csv") == plain
    assert printed("--explain both.csv --scores after.csv --report page.html") == plain
    assert read(tmp_path / "alone.csv") == read(tmp_path / "both.csv") != []
    assert read(tmp_path / "before.csv") == read(tmp_path / "after.csv")
    assert (tmp_path / "page.html").exists()


def test_a_hostile_name_stays_text(tmp_path: Path) -> None:
    name = '=HYPERLINK("x","é")'
    data = write_csv(spiked(30, name=name), tmp_path / "data.csv")
    offspan("replay", data, "--explain", tmp_path / "why.csv")
    assert {row["sensor"] for row in read(tmp_path / "why.csv")} == {f"'{name}"}


def test_it_does_not_overwrite_the_data(tmp_path: Path) -> None:
    data = write_csv(spiked(30), tmp_path / "data.csv")
    before, done = data.read_bytes(), offspan("replay", data, "--explain", data)
    assert done.returncode and "named twice" in done.stderr
    assert data.read_bytes() == before


def test_an_interrupted_replay_leaves_the_old_file(tmp_path: Path) -> None:
    (path := tmp_path / "why.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), writing_rows(path, "UTC") as write:
        write(Row(TIME, "s0", "jump", 1.0, 0.0, "raised"))
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")

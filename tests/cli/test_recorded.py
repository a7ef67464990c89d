"""What `train`, `replay` and `diagnose` say of a table, and how they follow a config."""

import json
import sys

import numpy as np
import pytest

from offspan.cli import main
from offspan.ingest.table import Table
from offspan.kernels.terms import KINDS
from offspan.model.model import Model
from tests.ingest.exports import export, head, level

COMMANDS = ["replay", "train -o model", "diagnose"]
READ = "read 2 sensors, 600 readings, step 15 min, from 2026-06-10 00:00 to 2026-06-13 02:45 UTC"
CONFIG = """
detect = {timezone = "Asia/Tokyo", false_alerts_per_week = 0.05}
sensor = [{name = "a", rename = "probe", min = -40, max = 80}, {name = "c", ignore = true}]
"""


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run(command, content, config=None):
        (tmp_path / "data.csv").write_text(content)
        (tmp_path / "site.toml").write_text(config or "")
        flags = ["--config", "site.toml"] if config else []
        monkeypatch.setattr(sys, "argv", ["offspan", *command.split(), "data.csv", *flags])
        return main(), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_one_line_says_what_was_read(command, run):
    status, out, err = run(command, export("time,a,b,c", "{t},{v},{w},"))
    assert (status, READ in out) == (0, False)
    assert f"{READ}; no readings of 'c'" in err.splitlines()


def test_a_fault_beside_a_row_counter_is_found(run):
    content = export(
        "created_at,entry_id,field1", "{t} UTC,{n},{x}", x=lambda n: level(n) + 15 * (n == 200)
    )
    events = map(json.loads, run("replay", content)[1].splitlines())
    raised = [(e["time"], e["sensors"][0]["name"]) for e in events if e["state"] == "raised"]
    assert ("2026-06-12T02:00:00+00:00", "field1") in raised


@pytest.mark.parametrize("command", COMMANDS)
def test_a_config_gives_names_ranges_and_the_zone(command, run, caplog, tmp_path):
    glitches = {150: -127, 200: 85}
    content = export("time,a,b,c", "{t},{x},{w},1", x=lambda n: glitches.get(n, level(n)))
    status, out, err = run(command, content, CONFIG)
    assert (status, "read 2 sensors" in err, "02:45 Asia/Tokyo" in err) == (0, True, True)
    assert "skipped 2 readings outside" in caplog.text and "ignores them: 'c'" in caplog.text
    if command.startswith("train"):
        model = Model.load(tmp_path / "model")
        assert (sorted(model.sensors), model.timezone) == (["b", "probe"], "Asia/Tokyo")
    else:
        assert "probe" not in out


@pytest.mark.parametrize("kind", KINDS)
def test_train_takes_a_sensors_kind_from_the_config(kind, run, tmp_path):
    content = export("time,a,b,c", "{t},{x},{v},{w}", x=lambda n: 50 * n + level(n))
    run("train -o model", content, f'sensor = [{{name = "a", rename = "x", kind = "{kind}"}}]')
    model = Model.load(tmp_path / "model")
    assert KINDS[model.learned.habits(model.sensors.index("x"))[0]] == kind
    assert ("x" in model.site_sensors) == (kind != "angle")


def test_the_training_report_leaves_out_a_stray_stamp_as_the_model_does(run, tmp_path):
    content = export("time,a,b", "{t},{v},{w}") + "1970-01-02 00:00:00,20,30\n"
    assert run("train -o model --report page.html", content)[0] == 0
    assert "2026-06-10 00:00 to 2026-06-13 03:00" in (tmp_path / "page.html").read_text()


def test_labels_do_not_repeat_a_replays_warnings(run, caplog, tmp_path):
    (tmp_path / "labels.csv").write_text("start\n2026-06-12 10:00\n")
    content = export("time,a,b,c", "{t},{x},{w},1", x=lambda n: 85 if n == 200 else level(n))
    assert run("replay --labels labels.csv", content, CONFIG)[0] == 0
    assert caplog.text.count("1 reading outside") == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_too_short_a_table_fails_with_what_was_read(command, run):
    status, out, err = run(command, head(export("time,a", "{t},{v}"), 5))
    assert (status, out) == (1, "")
    assert "read 1 sensor, 5 readings" in err.splitlines()[-1]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_sensor_for_each_row_fails_with_the_flags_that_mend_it(command, run):
    status, out, err = run(f"{command} --sensor-column n", export("time,n,a", "{t},{n},{v}"))
    assert (status, out) == (1, "")
    assert "a column may have been mistaken" in err.splitlines()[-1]


def test_train_writes_no_model_if_every_sensor_is_rare(run, tmp_path):
    content = export("time,sensor,value", "{t},s{x},{v}", x=lambda n: n % 10)
    status, _, err = run("train -o model --step 15min", content)
    assert (status, (tmp_path / "model").exists()) == (1, False)
    assert "none has more than 30" in err.splitlines()[-1]


def test_replay_fails_exactly_when_no_reading_would_be_scored(run, tmp_path):
    content = export("time,a", "{t},{v}")
    assert "nothing can be scored" in run("replay", head(content, 100))[2]
    assert run("replay --scores scores.csv", head(content, 101))[0] == 0
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 2


def test_a_limit_or_a_model_makes_a_short_table_worth_replaying(run):
    content = export("time,a,b", "{t},{v},{w}")
    status, out, _ = run("replay", head(content, 9), 'sensor = [{name = "a", alert_above = 5}]')
    assert (status, json.loads(out.splitlines()[0])["kind"]) == (0, "limit")
    run("train -o model", content)
    assert run("replay --model model", head(content, 9))[0] == 0


def test_replay_names_a_sensor_that_it_could_not_score(run, caplog):
    assert run("replay", export("time,a,b", "{t},{v},{x}", x=lambda n: "" if n % 9 else n))[0] == 0
    assert "not scored, as they have 100 readings or fewer: 'b'" in caplog.text


def test_sensors_that_get_one_name_have_one_reading_a_time():
    table = Table.from_wide(np.arange(2.0), "abc", np.array([[1, 2, 3], [np.nan, 5, 6]]))
    merged = table.renamed({"a": "x", "b": "b", "c": "x"}.get)
    assert list(merged.readings()) == [("x", 1, 0), ("b", 2, 0), ("x", 6, 1), ("b", 5, 1)]


def test_train_lists_an_empty_column_apart_from_the_models_sensors(run):
    out = run("train -o model", export("time,a,b,c,d", "{t},{v},{w},,3"))[1]
    assert out.endswith("  d: constant\nnot in the model, as they have no readings:\n  c\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_rename_that_matches_no_column_is_pointed_out(command, run, caplog):
    config = 'sensor = [{name = "Room 102", rename = "r102"}, {name = "x", rename = "b"}]'
    assert run(command, export("time,Room 102 (C),b", "{t},{v},{w}"), config)[0] == 0
    assert "[[sensor]]: 'Room 102'; did you mean 'Room 102 (C)'?" in caplog.text


def test_replay_without_the_config_that_renamed_the_models_sensors_asks_for_it(run):
    content = export("time,a", "{t},{v}")
    assert run("train -o model", content, CONFIG)[0] == 0
    status, _, err = run("replay --model model", content)
    assert status == 1 and "the same --config" in err

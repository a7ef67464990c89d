"""Training on the stretches of a history in which the plant was in good order."""

from datetime import datetime
from math import inf

import pytest

from offspan import Engine
from offspan.ingest.timestamps import parse_stretch
from offspan.model.model import Model
from offspan.training import TrainingOptions, train
from tests.brokers import offspan
from tests.sites import START, as_table, generated_site, site_values, write_csv

DAY = 86_400


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return write_csv(generated_site(), tmp_path_factory.mktemp("healthy") / "history.csv")


def test_what_lies_outside_the_stretches_leaves_no_trace_in_the_model():
    times, values = site_values(days=70)
    healthy = [(START + 35 * DAY, START + 56 * DAY), (-inf, START + 21 * DAY)]
    sound = train(as_table(times, values), TrainingOptions(healthy=healthy)).model
    faulty = values.copy()
    faulty[21 * 24 : 35 * 24, 2] *= 0.3
    faulty[56 * 24 :, 2] *= 0.3
    model = train(as_table(times, faulty), TrainingOptions(healthy=healthy)).model
    assert model.id == sound.id
    later = as_table(times[56 * 24 :], values[56 * 24 :])
    assert list(Engine(model, false_alerts_per_week=0.05).feed_table(later)) == []


@pytest.mark.parametrize(
    ("text", "zone", "ends"),
    [
        ("2024-03-30..2024-03-31", "Europe/Dublin", ("03-30T00:00Z", "03-31T23:00Z")),
        ("5 Jan 2024 .. 05.01.2024", "UTC", ("01-05T00:00Z", "01-06T00:00Z")),
        ("20240105..2024-01-07T00:00", "Asia/Tokyo", ("01-04T15:00Z", "01-06T15:00Z")),
        ("2024-01-05T06:00Z..", "Asia/Tokyo", ("01-05T06:00Z", inf)),
        ("..2024-09-07", "America/Santiago", (-inf, "09-08T04:00Z")),  # that midnight is skipped
    ],
)
def test_a_stretch_is_read_in_the_zone_and_a_date_is_the_whole_day(text, zone, ends):
    assert parse_stretch(text, zone) == tuple(
        datetime.fromisoformat(f"2024-{end}").timestamp() if isinstance(end, str) else end
        for end in ends
    )


def test_the_flag_may_be_repeated(history, tmp_path):
    flags = ("--healthy", "2024-01-03..2024-01-10", "--healthy", "2024-01-15..2024-01-20")
    done = offspan("train", history, "-o", tmp_path / "model", "--timezone", "Asia/Tokyo", *flags)
    assert done.returncode == 0
    header = Model.load(tmp_path / "model").header
    assert (header.first - START, header.last - START) == (39 * 3600, 19 * DAY + 14 * 3600)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2024-01-05", "write it as FROM..TO"),
        ("..", "write it as FROM..TO"),
        ("spring..", "--healthy 'spring..': 'spring' is not a known form of time"),
        ("01/02/2024..", "which is the day"),
        ("2024-01-20..2024-01-05", "FROM must be earlier than TO"),
        ("2023-01-01..2023-02-01", "holds no readings; the history runs from 2024-01-01"),
        ("..2024-01-02", "only the --healthy stretches count"),
    ],
)
def test_a_stretch_that_cannot_be_used_is_explained(history, tmp_path, text, words):
    done = offspan("train", history, "-o", tmp_path / "model", "--healthy", text)
    assert done.returncode == 1 and words in done.stderr
    assert not (tmp_path / "model").exists()

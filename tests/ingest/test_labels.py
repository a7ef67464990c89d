import pytest

from offspan.ingest.labels import Label, read_labels
from offspan.ingest.tables import TableOptions
from offspan.support.errors import InputError

DAY = 1_617_408_000  # 2021-04-03


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "labels.csv").write_text(text)
        return read_labels(tmp_path / "labels.csv", TableOptions(**options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "start,end,name\n2021-04-03 01:00,2021-04-14 00:00,leak\n",
        "Incidents\n\nWhat;From;To\nleak;03/04/2021 01:00;14/04/2021 00:00\n",
        f"End time,Start time,Description\n{DAY + 11 * 86_400},{DAY + 3600},leak\n",
        "start date,start time,end date,end time,name\n2021-04-03,1:00,2021-04-14,0:00,leak\n",
        "Beginn,Ende,Grund\n3.4.2021 01:00,14.4.2021 00:00,leak\n",
    ],
)
def test_labels_are_read_as_tolerantly_as_tables(text, read):
    assert read(text) == [Label(DAY + 3600, DAY + 11 * 86_400, "leak")]


def test_a_label_without_an_end_is_an_instant_in_the_given_zone(read):
    expected = [Label(DAY, DAY, ""), Label(DAY + 60, DAY + 60, "")]
    assert read("time\n2021-04-03 02:01\n2021-04-03 02:00\n", timezone="Europe/Rome") == expected
    assert read("start,end\n2021-04-03 00:00,\n2021-04-03 00:01,\n") == expected


def test_a_date_alone_takes_in_its_whole_day(read):
    expected = [Label(DAY, DAY + 86_399, "")]
    assert read("start\n2021-04-03\n") == read("start,end\n3 Apr 2021,3 Apr 2021\n") == expected


def test_a_list_may_be_empty(read):
    assert read("start,end\n") == []


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2021-04-03 01:00,later", "line 2: 'later' is not a time"),
        ("2021-04-03 01:00,2021-04-03 00:00", "line 2 ends before it starts"),
        ("03/04/2021,04/05/2021", "line 2: .*--time-format dmy"),
    ],
)
def test_no_label_is_dropped_or_guessed(rows, message, read):
    with pytest.raises(InputError, match=message):
        read(f"start,end\n{rows}\n")


def test_a_spreadsheets_day_counts_are_read_with_the_option_that_the_refusal_names(tmp_path):
    counts, dates = tmp_path / "counts", tmp_path / "dates"
    counts.write_text("start,end\n44388.25,44390\n44391,44392\n")
    dates.write_text("start,end\n2021-07-11 06:00,2021-07-13 00:00\n2021-07-14,2021-07-15\n")
    with pytest.raises(InputError, match="--time-format excel"):
        read_labels(counts)
    options = TableOptions("Europe/Berlin", time_format="excel")
    assert read_labels(counts, options) == read_labels(dates, options)

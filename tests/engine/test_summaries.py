import pytest

from offspan.engine.alerts.incident import Finding, Incident
from offspan.engine.alerts.summaries import Terms, describe, describe_end
from tests.engine.operated import learned

GAUGE = Terms()


def summary(*findings, kind="anomaly", terms=GAUGE):
    incident = Incident(kind, "series", 0, 0, {each.name: each for each in findings})
    return describe(incident, incident.leading(), lambda name: terms)


@pytest.mark.parametrize(
    ("value", "expected", "terms", "words"),
    [
        (-5.1, -20.04, Terms(unit="°C"), "is -5.1 °C, expected about -20"),
        (4.61, 4.4312, GAUGE, "is 4.61, expected about 4.43"),
        (1013.25, 1013.2141, GAUGE, "is 1013.25, expected about 1013.214"),
        (152340.2, 98211.7, GAUGE, "is 152,340, expected about 98,212"),
        (0.0, 3.2e-7, GAUGE, "is 0, expected about 3.2e-07"),
        (-0.001, 40.0, GAUGE, "is 0, expected about 40"),
        (365.0, 200.0, Terms("angle", "°"), "is 5 °, expected about 200"),
        (15e-5, 2.8e-5, Terms("counter", "l"), "is rising by 0.54 l an hour, expected about 0.1"),
        (0.0, 1e-6, Terms("counter"), "is rising by 0 a day, expected about 0.086"),
        (3.0, 3.0, GAUGE, "is behaving unusually, at 3"),
        (1e30, float("nan"), GAUGE, "is behaving unusually, at 1e+30"),
    ],
)  # fmt: skip
def test_figures_have_the_digits_that_tell_them_apart(value, expected, terms, words):
    assert summary(Finding("x", value, expected, 2), terms=terms) == f"x {words}"


def test_the_leading_sensors_are_named_and_the_rest_counted():
    findings = [Finding(name, 9, 1, score) for score, name in enumerate("abcd")]
    assert summary(*findings, kind="silent") == "d, c, b and 1 more sensor stopped reporting"
    assert summary(*findings[:2]) == "b is 9, expected about 1; a is 9, expected about 1"


def test_a_name_cannot_break_the_line_or_fill_a_phone():
    words = summary(Finding("a\nb" + "c" * 900, 2.5, None, 1), kind="stuck")
    assert "\n" not in words and len(words) < 120 and words.endswith("is stuck at 2.5")


def test_a_cleared_event_gives_the_value_that_is_back():
    site = learned({"name": "pump", "unit": "bar"})
    *_, cleared = site.run(5, pump=30) + site.run(30)
    value = cleared.sensors[0].value
    assert abs(value - 20) < 4
    assert cleared.summary == f"pump back to normal, at {round(value, 1):g} bar"


def test_an_alert_ends_though_its_only_adopted_sensor_has_since_been_muted_out_of_it():
    left = Finding("pump", 1.0, 2.0, 1.0)
    incident = Incident("anomaly", "series", 0, 0, {"pump": left}, adoptees={"muted"})
    assert describe_end(incident, [left], "adopted", None, lambda name: Terms()).startswith("pump ")

import numpy as np
import pytest

from offspan import Engine
from offspan.engine.sensitivity import site_levels
from offspan.support.errors import InputError
from offspan.training import TooLittleHistory, TrainingOptions, model_error, train
from offspan.training.slotting import infer_step
from tests.engine.streams import HOUR, names, play, row_of
from tests.sites import START, as_table, generated_site, site_values, small_model


def test_a_daily_site_gets_rows_of_a_day():
    assert (small_model().row, small_model().step) == ("day", 3600)


def test_a_site_with_no_daily_shape_gets_rows_of_an_instant_and_its_true_rank():
    assert (small_model(row="instant").row, small_model(row="instant").rank) == ("instant", 3)


def test_a_daily_site_whose_sensors_also_move_together_gets_both():
    times, values = site_values()
    values *= np.exp(0.2 * np.random.default_rng(0).normal(size=(len(times), 1)))
    assert train(as_table(times, values)).model.row == "both"


def test_rooms_that_share_the_weather_get_both_and_a_small_fault_shows():
    times, values = site_values(days=35)
    random = np.random.default_rng(0)
    weather = np.convolve(random.normal(size=len(times) + 71), np.ones(72), "valid")[:, None] / 12
    daily = 3 * values[:, :1] / values[:, 0].max()
    values = 19 + daily + weather + random.normal(0, 0.05, values.shape)
    model = train(as_table(times[:672], values[:672])).model
    values[700:703, 2] -= 0.6
    events = play(Engine(model), values[672:], times[672:])
    assert model.row == "both"
    assert ["s2"] in [names(event) for event in events if row_of(event, HOUR) == 700]


def alerts_a_week(values, step, trained_days):
    times, cut = START + step * np.arange(len(values)), round(trained_days * 86400 / step)
    events = play(
        Engine(train(as_table(times[:cut], values[:cut])).model), values[cut:], times[cut:]
    )
    return sum(event.state == "raised" for event in events) / ((len(values) - cut) * step / 604_800)


def test_a_car_on_a_road_that_is_usually_empty_at_night_is_no_alert():
    hour = np.arange(42 * 144) / 6 % 24
    traffic = (0.1 + 80 * np.exp(-(((hour - 14) / 3) ** 2)))[:, None] * np.linspace(0.2, 2, 8)
    assert alerts_a_week(np.random.default_rng(0).poisson(traffic).astype(float), 600, 21) <= 1.5


def test_a_pumps_cycle_does_not_make_ordinary_noise_look_like_incidents():
    random, level, on, rows = np.random.default_rng(0), 3.0, 0, []
    for demand in random.normal(20, 3, 42 * 144):
        on = 1 if level < 2 else 0 if level > 4 else on
        level += (50 * on - demand) / 100
        rows.append([on, on * (53 - level), level, 2 + 3 * on + level / 10, 30 * on, demand])
    values = np.array(rows) + random.normal(size=(len(rows), 6)) * [0, 0.3, 0.01, 0.03, 0.3, 0.3]
    assert alerts_a_week(values, 600, 21) <= 1.5


def test_choices_can_be_overridden():
    model = train(generated_site(), TrainingOptions(step=7200, row="instant", rank=2)).model
    assert (model.step, model.row, model.rank) == (7200, "instant", 2)


def test_the_same_history_gives_the_same_file():
    assert train(generated_site()).model.id == small_model().id


@pytest.mark.parametrize("step", [1, 10, 300, 3600])
def test_the_step_is_found_through_jitter_and_holes(step):
    random = np.random.default_rng(0)
    times = START + step * (np.arange(500) + random.uniform(-0.04, 0.04, 500))
    values = np.where(random.random((500, 3)) < 0.3, np.nan, 1.0)
    assert infer_step(as_table(times, values)) == step


def test_sensors_left_out_are_named_with_the_reason():
    times, values = site_values()
    values[:, 0], values[:, 1], values[20:, 2] = np.nan, 7, np.nan
    trained = train(as_table(times, values))
    assert trained.summary.left_out == {
        "s0": "no readings", "s1": "constant", "s2": "readings in only 20 of 672 slots",
    }  # fmt: skip
    assert trained.model.site_sensors == [f"s{k}" for k in range(3, 8)]


@pytest.mark.parametrize("row", ["day", "instant"])
def test_incidents_holes_and_dead_spells_do_not_spoil_the_model(row):
    times, values = site_values(days=70, row=row)
    history = values[:1344].copy()
    history[200:270] *= 0.2
    history[500:520, 3] *= 0.3
    history[700, 1] = 1e9
    history[800:1000, 6] = 0
    history[1100:1200] = np.nan
    history[np.random.default_rng(0).random(history.shape) < 0.2] = np.nan
    clean, spoiled = (train(as_table(times[:1344], own)).model for own in (values[:1344], history))
    assert site_levels(spoiled, 0.5).delta < 1.4 * site_levels(clean, 0.5).delta

    values[1500:1503, 3] *= 0.4
    events = play(Engine(spoiled), values[1344:], times[1344:])
    raised = [names(event) for event in events if event.state == "raised"]
    assert [names(e)[0] for e in events if row_of(e, HOUR) == 1500] == ["s3"]
    assert len(raised) <= 5


@pytest.mark.parametrize("row", ["day", "instant"])
def test_a_lasting_change_in_the_history_does_not_spoil_delta(row):
    times, values = site_values(days=70, row=row)
    clean = train(as_table(times, values)).model
    values[:700, 2] *= 4
    changed = train(as_table(times, values)).model
    assert site_levels(changed, 0.5).delta < 1.5 * site_levels(clean, 0.5).delta


@pytest.mark.parametrize("first_day", [0, 20])
def test_weeks_of_lockdown_in_the_history_are_set_aside(first_day, caplog):
    times, values = site_values(days=98)
    history, spell = values[:2016].copy(), slice(24 * first_day, 24 * (first_day + 35))
    history[spell] = np.random.default_rng(0).poisson(np.sqrt(history[spell]))
    trained = train(as_table(times[:2016], history))
    assert "set aside 35 days" in caplog.text
    assert trained.model.row == "day"
    assert 0.4 < trained.summary.set_aside < 0.45

    values[2100:2103, 3] *= 0.5

    def days_alerted(model):
        events = play(Engine(model, false_alerts_per_week=0.05), values[2016:], times[2016:])
        return [row_of(event, HOUR) // 24 for event in events if event.state == "raised"]

    clean = train(as_table(times[:2016], values[:2016])).model
    assert days_alerted(trained.model) == days_alerted(clean)
    assert 2100 // 24 in days_alerted(clean)


def test_a_season_is_not_set_aside():
    times, values = site_values(days=140)
    values *= np.exp(0.6 * np.sin(np.arange(len(times)) / 24 / 45))[:, None]
    assert train(as_table(times, values)).summary.set_aside < 0.1


def test_a_history_that_ends_at_a_new_level_gives_a_model_of_that_level():
    times, values = site_values(days=77)
    values[60 * 24 :] *= 0.4
    model = train(as_table(times[:1680], values[:1680])).model
    events = play(Engine(model, false_alerts_per_week=0.05), values[1680:], times[1680:])
    assert events == []


def test_a_noisier_season_at_the_start_does_not_set_delta():
    times, values = site_values(days=84)
    clean = train(as_table(times, values)).model
    values[:672] *= np.exp(0.12 * np.random.default_rng(0).normal(size=(672, 8)))
    assert site_levels(train(as_table(times, values)).model, 0.5).delta < 1.3 * (
        site_levels(clean, 0.5).delta
    )


def test_counters_are_tested_by_their_rate_through_a_reset():
    times, values = site_values(days=35)
    values[780:783, 0] *= 0.2
    values[:, 0] = np.cumsum(values[:, 0])
    values[720:, 0] -= values[720, 0]
    model = train(as_table(times[:672], values[:672])).model
    events = play(Engine(model, false_alerts_per_week=0.02), values[672:], times[672:])
    assert model.site.counter.tolist() == [True] + [False] * 7
    assert [(e.detector, names(e)) for e in events if e.state == "raised"] == [("subspace", ["s0"])]


def test_a_stamp_from_a_wrong_clock_is_skipped_with_a_warning(caplog):
    times, values = site_values()
    times[0], times[-1] = 0, 4e9
    assert train(as_table(times, values)).model.row == "day"
    assert "skipped 16 readings" in caplog.text


def test_one_sensor_gets_a_series_detector_alone():
    model = train(generated_site(sensors=1)).model
    assert (model.row, model.rank, model.sensors) == ("none", 0, ["s0"])
    assert Engine(model).counters()["warming"] == 0


@pytest.mark.parametrize("sensors", [2, 3])
@pytest.mark.parametrize("days", [4.2, 14])
def test_the_least_history_is_enough(sensors, days):
    assert train(generated_site(sensors=sensors, days=days)).model.rank >= 1


def test_too_little_history_says_how_much_is_needed():
    with pytest.raises(TooLittleHistory, match=r"48 slots.*at least 100 \(4.17 d\)"):
        train(generated_site(days=2))
    with pytest.raises(TooLittleHistory, match="at least 14 days of history, and there are 7"):
        train(generated_site(days=7), TrainingOptions(row="day"))


def test_an_impossible_rank_is_refused():
    with pytest.raises(InputError, match="rank from 1 to 26, not 50"):
        train(generated_site(), TrainingOptions(rank=50))


def test_the_sites_own_model_has_the_lower_error():
    later = generated_site(days=35).between(START + 28 * 86400, np.inf)
    assert model_error(small_model(), later) < model_error(small_model(seed=1), later) / 2

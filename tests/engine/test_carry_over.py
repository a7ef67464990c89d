"""A pushed model leaves the sensors that it does not name their relations."""

import numpy as np
import pytest

from offspan import Engine
from offspan._native import Detector
from offspan.engine.carry_over import carry_over, relation_of
from offspan.ingest.table import Table
from offspan.kernels.stored import teach_relation
from offspan.training import train
from tests.engine.pump_house import LEARNED, NAMES, STEP, column, feed, learned_engine, readings
from tests.engine.pump_house import row_at as at
from tests.engine.streams import names
from tests.sites import START


def taught(means, rows, noises):
    sensors = [Detector() for _ in rows]
    for sensor, *relation in zip(sensors, means, rows, noises, strict=True):
        teach_relation(sensor, *relation, 1000)
    return sensors


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("named", [0, 3, 20])
def test_the_same_model_in_other_terms_keeps_every_covariance(seed, named):
    random, count = np.random.default_rng(seed), named + 10
    rows, means = random.normal(size=(count, 8)), random.normal(size=count)
    noises = random.uniform(1e-4, 1e-3, count)
    turn, _ = np.linalg.qr(random.normal(size=(8, 8)))
    old = taught(means, rows, noises)
    new = taught(means[:named], rows[:named] @ turn, noises[:named])
    pairs = [(relation_of(a), relation_of(b)) for a, b in zip(old, new, strict=False)]
    rank = carry_over(old[named:], pairs, 8)
    after = [relation_of(sensor) for sensor in [*new, *old[named:]]]
    found = np.array([np.pad(each.row, (0, rank - len(each.row))) for each in after])
    assert found @ found.T == pytest.approx(rows @ rows.T, abs=0.01)
    assert [each.mean for each in after] == pytest.approx(means)


def pushed(named):
    engine, kept = learned_engine(False), [column(name) for name in named]
    history = readings(LEARNED)[:, kept]
    model = train(Table.from_wide(START + STEP * np.arange(len(history)), named, history)).model
    engine.use_model(model)
    return engine, model


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "named",
    [[name for name in NAMES if name != "current"], ["outside", "room", "humidity"]],
    ids=["its partners", "others"],
)
def test_a_small_fault_on_an_unnamed_sensor_is_found_at_once_and_nothing_else(named, restarts):
    (engine, model), values = pushed(named), readings(LEARNED + 4)
    if restarts:
        records, engine = list(engine.snapshot()), Engine(model, false_alerts_per_week=0.05)
        engine.restore(records, None)
    values[at(0.1) : at(0.5), column("current")] += np.linspace(0, 1.5, at(0.5) - at(0.1))
    raised = [event for event in feed(engine, values, at(0)) if event.state == "raised"]
    assert [(event.detector, names(event)) for event in raised] == [("subspace", ["current"])]

"""A gateway and training put the same readings in a slot, whatever the local clock does."""

from datetime import datetime

import numpy as np
import pytest

from offspan import Engine
from offspan.training import TrainingOptions, train
from offspan.training.slotting import slot_table
from tests.sites import as_table, site_values

HALF_HOUR, DAY = 1800, 86_400


@pytest.mark.parametrize("hours", [1, 2, 6])
@pytest.mark.parametrize(
    ("zone", "change"), [("America/New_York", "2024-03-10"), ("Pacific/Auckland", "2024-04-07")]
)
def test_a_gateways_slots_are_those_of_training_across_a_clock_change(zone, change, hours):
    times, values = site_values(days=40, step=HALF_HOUR, row="instant")
    times += datetime.fromisoformat(f"{change}T00:00Z").timestamp() - 35 * DAY - times[0]
    table, step, cut = as_table(times, values), hours * 3600.0, times[0] + 30 * DAY
    engine = Engine(train(table.between(0, cut), TrainingOptions(zone, step)).model)
    means = []
    engine.trace_slots(lambda sensor: sensor.name == "s0" and means.append(sensor.slot_value))
    live = table.between(cut, np.inf)
    list(engine.feed_table(live))
    engine.flush()
    expected = slot_table(live, step, zone)[1][:, 0]
    expected = expected[np.isfinite(expected)][-8 * 24 // hours :]
    assert means[-len(expected) :] == pytest.approx(expected.tolist())

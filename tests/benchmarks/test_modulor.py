"""The MODULoR paper's experiment, on fewer and shorter days."""

from benchmarks.modulor import Design, experiment

SMALL = Design(sensors=10, slots=40, days=360, runs=1, deltas=(1, 6, 12, 80))


def test_large_events_are_all_found_at_a_middling_delta():
    scores = experiment(SMALL, mean=15)
    assert scores.recall[2] == 1 and scores.precision[2] > 0.9  # one normal day is ill modelled
    assert scores.recall[0] == 1 and scores.precision[0] < 0.5
    assert scores.recall[-1] == 0


def test_small_events_are_found_as_well_as_in_the_paper():
    assert experiment(SMALL, mean=5).f1.max() >= 0.8

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from benchmarks.accuracy import __main__ as accuracy
from benchmarks.accuracy import command, variants
from benchmarks.accuracy.earns import earns
from benchmarks.accuracy.figures import Figure
from benchmarks.accuracy.variants import Variant
from offspan.kernels import tuning
from offspan.kernels.statistics import NUMBER_OF

NUMBER, RULE = next(iter(tuning.NUMBERS.values())), next(iter(tuning.RULES))


@pytest.fixture(autouse=True)
def usual_afterwards() -> Iterator[None]:
    yield
    variants.use(Variant())


def test_settings_and_names_are_split_at_spaces() -> None:
    assert Variant.parse(" a=1  b=-2e-1", "c d ") == Variant({"a": 1, "b": -0.2}, ("c", "d"))
    assert Variant.parse("", " ").is_usual


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=nonesuch=1", "no number is named 'nonesuch'"),
        (f"--set={NUMBER.name}={NUMBER.most + 1}", f"{NUMBER.name} is from"),
        (f"--set={NUMBER.name}=nan", f"{NUMBER.name} is from"),
        (f"--set={NUMBER.name}=much", "SET takes name=number"),
        (f"--set={NUMBER.name}", "SET takes name=number"),
        ("--without=nonesuch", "no statistic or rule is named 'nonesuch'"),
        ("--rows=nonesuch", "no statistic or rule is named 'nonesuch'"),
    ],
)
def test_a_mistake_is_told_before_any_case_runs(
    option: str, message: str, tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    with pytest.raises(SystemExit, match="2"):
        accuracy.main(["--data", str(tmp_path), option])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "status"),
    [("--set=", 1), (f"--set={NUMBER.name}={NUMBER.least}", 0), (f"--without={RULE}", 0)],
)
def test_floors_are_always_shown_but_fail_only_the_usual_detector(
    option: str,
    status: int,
    tmp_path: Path,
    capsys: pytest.CaptureFixture[str],
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setitem(accuracy._CASES, "poor", lambda data, scratch: [Figure("x", 0, floor=1)])
    assert accuracy.main(["--data", str(tmp_path), option, "poor"]) == status
    assert "floor 1.00" in capsys.readouterr().out


def test_a_worker_is_tuned_even_if_it_inherits_nothing(monkeypatch: pytest.MonkeyPatch) -> None:
    spawning = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    monkeypatch.setattr(variants, "ProcessPoolExecutor", spawning)
    variants.use(Variant(without=(RULE,)))
    with variants.workers() as pool:
        assert not pool.submit(tuning.applies, RULE).result()


def test_the_command_runs_as_the_variant(tmp_path: Path) -> None:
    values = np.random.default_rng(0).normal(size=1000)
    values[900] = 100
    hours = np.datetime64("2024-01-01T00:00:00") + 3600 * np.arange(len(values))
    rows = [[str(hour), str(value)] for hour, value in zip(hours, values, strict=True)]
    path = command.write_rows(tmp_path / "spike.csv", [["time", "flow"], *rows])
    assert command.replay(path)
    variants.use(Variant(without=tuple(NUMBER_OF)))
    assert not command.replay(path)


def test_earns_goes_without_each_name_on_top_of_the_variant_in_force() -> None:
    def measure() -> list[Figure]:
        return [Figure("off", len(variants.in_force().without))]

    variants.use(Variant(without=(RULE,)))
    titles, usual, *rows = (line.split() for line in earns(measure))
    assert (titles, usual) == (["without", "off"], ["nothing", "1.00"])
    assert rows == [[name, "2.00", "+1.00"] for name in [*NUMBER_OF, *tuning.RULES] if name != RULE]
    assert variants.in_force() == Variant(without=(RULE,))

import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import harness
from benchmarks.harness import Figure, compare


@pytest.mark.parametrize(
    ("value", "limits", "missed", "aim_met"),
    [
        (49, {"floor": 50, "aim": 100}, True, False),
        (50, {"floor": 50, "aim": 100}, False, False),
        (100, {"floor": 50, "aim": 100}, False, True),
        (65, {"ceiling": 64, "aim": 35}, True, False),
        (30, {"ceiling": 64, "aim": 35}, False, True),
        (math.nan, {"floor": 1}, True, False),
        (7, {}, False, False),
    ],
)
def test_a_figure_is_judged_in_the_direction_of_its_limit(value, limits, missed, aim_met):
    figure = Figure("speed", value, "x", **limits)
    assert (figure.missed, figure.aim_met) == (missed, aim_met)


def test_a_comparison_ignores_a_stall():
    now = [0.0]

    def spend(seconds):
        now[0] += seconds + (5 if 0.5 < now[0] < 1 else 0)

    result = compare(lambda: spend(0.001), lambda: spend(0.02), clock=lambda: now[0])
    assert now[0] > 5
    assert result.ratio == pytest.approx(20)
    assert result.describe(per=4) == "250 µs against 5 ms"


@pytest.fixture
def bench(tmp_path):
    package = tmp_path / "benchmarks"
    package.mkdir()
    for name in ("__init__.py", "__main__.py", "harness.py"):
        shutil.copy(Path(harness.__file__).with_name(name), package)
    start = "from benchmarks.harness import Figure\ndef run():\n    yield "
    (package / "fast.py").write_text(start + "Figure('quick', 60, 'x', floor=50)")
    (package / "slow.py").write_text(start + "Figure('sluggish', 40, 'x', floor=50)")
    (package / "broken.py").write_text(start + "1 / 0")
    (package / "shared.py").write_text("raise AssertionError('not a benchmark')")
    command = [sys.executable, "-m", "benchmarks"]
    return lambda *names: subprocess.run(
        [*command, *names], cwd=tmp_path, capture_output=True, text=True
    )


def test_a_miss_or_a_crash_fails_the_run_and_the_rest_still_print(bench):
    done = bench()
    assert done.returncode == 1
    assert done.stderr.endswith("failed: broken, slow\n")
    results = {line.split()[0]: line.split()[-1] for line in done.stdout.splitlines()[4:]}
    assert results == {"quick": "ok", "sluggish": "MISSED"}


def test_benchmarks_are_picked_by_name(bench):
    assert bench("fast").returncode == 0
    assert "choose from broken, fast, slow" in bench("shared").stderr

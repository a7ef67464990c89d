"""`python -m benchmarks.accuracy --data DIR [CASE...]`: fails if a figure has fallen back."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.accuracy import feedback, sites
from benchmarks.accuracy.city import city
from benchmarks.accuracy.figures import Case, hold, report
from benchmarks.accuracy.lasting import lasting
from benchmarks.accuracy.nab import nab
from benchmarks.accuracy.series import series
from benchmarks.accuracy.water import water

_CASES: dict[str, Case] = {
    **sites.CASES, **feedback.CASES, "sites-lasting": lasting,
    "nab": nab, "water": water, "city": city, "series": series,
}  # fmt: skip
_NEEDS = {
    "nab": "nab",
    "water": "batadal",
    "city": "auckland",
    "sites": "sites",
    "waterworks": "labelled",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(_CASES))
    parser.add_argument("--data", type=Path, required=True, help="see docs/accuracy.md")
    options = parser.parse_args()
    names = options.cases or list(_CASES)
    for name in names:
        if name not in _CASES:
            parser.error(f"no case is named {name!r}")
        if not (options.data / (folder := _NEEDS.get(name.split("-")[0], ""))).is_dir():
            parser.error(f"{options.data} has no {folder}/; see docs/accuracy.md")
    short = False
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            figures = _CASES[name](options.data, Path(scratch))
        print(report(name, figures), flush=True)
        short |= not hold(figures)
    return int(short)


if __name__ == "__main__":
    sys.exit(main())

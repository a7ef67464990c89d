"""`python -m benchmarks.accuracy --data DIR [CASE...]`: fails if a figure has fallen back."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.accuracy import feedback, plants, quick, sites, variants
from benchmarks.accuracy.city import city
from benchmarks.accuracy.earns import earns
from benchmarks.accuracy.figures import Case, Figure, hold, report
from benchmarks.accuracy.lasting import lasting
from benchmarks.accuracy.nab import nab
from benchmarks.accuracy.series import series
from benchmarks.accuracy.subtle import subtle
from benchmarks.accuracy.variants import Variant
from benchmarks.accuracy.water import water

_USUAL: dict[str, Case] = {
    **sites.CASES, **feedback.CASES, "sites-lasting": lasting, "subtle": subtle, **plants.CASES,
    "nab": nab, "water": water, "city": city, "series": series,
}  # fmt: skip
_CASES: dict[str, Case] = {**_USUAL, **quick.CASES}
_EARNS = "earns"
_NEEDS = {
    "nab": ["nab"],
    "water": ["batadal"],
    "city": ["auckland"],
    "sites": ["sites"],
    "subtle": ["sites"],
    "plants": ["plants"],
    "waterworks": ["labelled"],
    **{name: ["plants", "sites", "nab"] for name in ("quick", _EARNS)},
}


def main(arguments: Sequence[str] | None = None) -> int:
    options, short = _options(arguments), False
    for name in options.cases:
        if name == _EARNS:
            for line in earns(partial(_run, "quick", options.data), options.rows.split()):
                print(line, flush=True)
        else:
            figures = _run(name, options.data)
            print(report(name, figures), flush=True)
            short |= not hold(figures)
    return int(short and variants.in_force().is_usual)  # the floors are not a variant's to keep


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Checks them all before any case is run, and puts their variant in force."""
    parser, known = argparse.ArgumentParser(prog="python -m benchmarks.accuracy"), [*_CASES, _EARNS]
    parser.add_argument("cases", nargs="*", metavar="CASE", default=_USUAL, help=", ".join(known))
    parser.add_argument("--data", type=Path, required=True, help="see docs/accuracy.md")
    parser.add_argument("--set", default="", help='"name=value ..." from native/tuning.h')
    parser.add_argument("--without", default="", help='"name ..." of statistics and rules')
    parser.add_argument("--rows", default="", help=f'"name ...": only these rows of {_EARNS}')
    options = parser.parse_args(arguments)
    try:
        variants.use(Variant.parse("", options.rows))  # only to have the names checked
        variants.use(Variant.parse(options.set, options.without))
    except ValueError as error:
        parser.error(str(error))
    for name in options.cases:
        if name not in known:
            parser.error(f"no case is named {name!r}")
        for folder in _NEEDS.get(name.split("-")[0], [""]):
            if not (options.data / folder).is_dir():
                parser.error(f"{options.data} has no {folder}/; see docs/accuracy.md")
    return options


def _run(name: str, data: Path) -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        return _CASES[name](data, Path(scratch))


if __name__ == "__main__":
    sys.exit(main())

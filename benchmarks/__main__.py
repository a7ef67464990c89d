"""`python -m benchmarks [NAME...]`: print every figure, and fail if one misses its limit."""

import argparse
import ast
import multiprocessing
import sys
from pathlib import Path

from benchmarks.harness import heading, report


def _available() -> list[str]:
    """Modules that define `run`. They are parsed, not imported, so a broken one fails alone."""
    return [
        path.stem
        for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
        if any(
            isinstance(node, ast.FunctionDef) and node.name == "run"
            for node in ast.parse(path.read_bytes()).body
        )
    ]


def _passes(name: str) -> bool:
    """Run a benchmark in a fresh interpreter, clear of the others' imports and memory."""
    process = multiprocessing.get_context("spawn").Process(target=report, args=(name,))
    process.start()
    process.join()
    return process.exitcode == 0


def main() -> int:
    available = _available()
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(available)}")
    names = parser.parse_args().names or available
    if unknown := [name for name in names if name not in available]:
        parser.error(f"no benchmark is named {unknown[0]!r}; choose from {', '.join(available)}")
    print(heading(), flush=True)
    failed = [name for name in names if not _passes(name)]
    if failed:
        print(f"missed a limit or failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

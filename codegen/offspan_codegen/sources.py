"""Writes the solver's folder: CVXPYgen's C with QOCO, our small interface to it, and licences."""

import io
import os
import re
import shutil
import tempfile
import warnings
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path

from offspan.support.errors import InputError

HEADER = "offspan_solver.h"
_TEMPLATE = Path(__file__).with_name("template")
_OUR_FOLDERS = ("generated", "licenses", "build")

# What CMake would put into QDLDL's headers: doubles and 32-bit indices, as QOCO has.
_QDLDL_TYPES = {
    "QDLDL_INT_TYPE": "int",
    "QDLDL_INT_TYPE_MAX": "INT_MAX",
    "QDLDL_FLOAT_TYPE": "double",
    "QDLDL_BOOL_TYPE": "unsigned char",
}


def generate(rows: int, rank: int, folder: Path) -> None:
    """Write a solver for up to `rows` readings and `rank`, replacing an earlier one in `folder`."""
    _require_memory(rows, rank)
    _require_free(folder)
    with tempfile.TemporaryDirectory() as scratch:
        raw, draft = Path(scratch, "raw"), Path(scratch, "draft")
        _run_cvxpygen(rows, rank, raw)
        _collect_sources(raw / "c", draft / "generated")
        _collect_licenses(raw / "c" / "solver_code", draft / "licenses")
        for name in (HEADER, "offspan_solver.c", "Makefile"):
            text = (_TEMPLATE / name).read_text()
            (draft / name).write_text(_fill(text, {"ROWS": str(rows), "RANK": str(rank)}))
        for name in _OUR_FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        for stale in folder.glob("liboffspan_solver.*"):
            stale.unlink()
        shutil.copytree(draft, folder, dirs_exist_ok=True)


def fits_in_memory(rows: int, rank: int) -> bool:
    return _bytes_to_generate(rows, rank) <= _installed_bytes() / 2


def _bytes_to_generate(rows: int, rank: int) -> int:
    # CVXPYgen holds its map from parameters to the 2 x rows constraints as a dense matrix.
    return 2 * 8 * (rows * (rank + 1)) ** 2


def _installed_bytes() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _require_memory(rows: int, rank: int) -> None:
    if not fits_in_memory(rows, rank):
        needed = _bytes_to_generate(rows, rank)
        raise InputError(
            f"generating {rows} rows at rank {rank} needs {needed / 1e9:.1f} GB, over half of this "
            "machine's memory; use a larger machine, a lower rank or the built-in solver"
        )


def _require_free(folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()) and not (folder / HEADER).is_file():
        raise InputError(f"{folder} holds other files; name a new or empty folder")


def _run_cvxpygen(count: int, rank: int, folder: Path) -> None:
    import cvxpy
    from cvxpygen import cpg

    rows = cvxpy.Parameter((count, rank), name="rows")
    readings = cvxpy.Parameter(count, name="readings")
    c = cvxpy.Variable(rank, name="c")
    distance = cvxpy.Variable(name="distance")
    error = readings - rows @ c
    problem = cvxpy.Problem(cvxpy.Minimize(distance), [error <= distance, -error <= distance])
    with redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*too many parameters")
        cpg.generate_code(problem, code_dir=str(folder), solver="QOCO", wrapper=False)


def _collect_sources(raw: Path, folder: Path) -> None:
    """Keep only the C files, and stand in for CMake's `configure_file`."""
    for path in raw.rglob("*.[ch]"):
        if path.name != "cpg_example.c":
            copy = folder / path.relative_to(raw)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    cmake = "".join(path.read_text() for path in raw.rglob("CMakeLists.txt"))
    values = dict(re.findall(r'set\((\w+_VERSION_\w+) "?(\d+)"?\)', cmake)) | _QDLDL_TYPES
    parts = ("MAJOR", "MINOR", "PATCH")
    values["QOCO_VERSION"] = ".".join(values[f"QOCO_VERSION_{part}"] for part in parts)
    for path in raw.rglob("*.h.in"):
        text = re.sub(r"#cmakedefine .*\n", "", path.read_text())
        (folder / "include" / path.stem).write_text(_fill(text, values))


def _collect_licenses(qoco: Path, folder: Path) -> None:
    folder.mkdir()
    bsd = (qoco / "LICENSE").read_text()
    (folder / "QOCO.txt").write_text(bsd)
    shutil.copyfile(qoco / "lib/qdldl/LICENSE", folder / "QDLDL.txt")
    apache = metadata.distribution("cvxpygen").read_text("licenses/LICENSE")
    (folder / "CVXPYgen.txt").write_text(apache or (qoco / "lib/qdldl/LICENSE").read_text())
    # AMD comes with no licence file: its sources name their holders and the three-clause BSD.
    notices = (_notice(qoco / "lib/amd" / name) for name in ("amd.h", "SuiteSparse_config.h"))
    terms = bsd[bsd.index("Redistribution and use") :]
    (folder / "AMD.txt").write_text("\n".join([*notices, terms]))


def _notice(source: Path) -> str:
    """The opening comment's lines from the copyright to the licence identifier."""
    found = re.findall(r"(?ms)^// [^\n]*Copyright.*?SPDX[^\n]*\n", source.read_text())
    return re.sub(r"(?m)^// ?", "", found[0])


def _fill(text: str, values: dict[str, str]) -> str:
    return re.sub(r"@(\w+)@", lambda match: values[match[1]], text)

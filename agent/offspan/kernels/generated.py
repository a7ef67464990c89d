"""A solver made by `offspan codegen`, loaded from its shared library. It needs no cvxpy."""

import ctypes
import platform
import struct
import threading
from pathlib import Path

import numpy as np

from offspan.kernels.solver import SolverError
from offspan.support.arrays import Floats
from offspan.support.errors import InputError

LIBRARY = "liboffspan_solver.so"
_ABI = 1
_OK, _TOO_BIG, _NOT_FINITE = 0, 1, 2  # enum offspan_solver_status

# A library's workspace is static, and every object that loads the same file shares it.
_ONE_AT_A_TIME = threading.Lock()


class GeneratedSolver:
    """Solves any LP of up to `shape` = (rows, rank). `path` is the library or its folder."""

    def __init__(self, path: Path | str) -> None:
        path = Path(path)
        self._path = path / LIBRARY if path.is_dir() else path
        library = _load(self._path)
        self.shape: tuple[int, int] = library.offspan_solver_rows(), library.offspan_solver_rank()
        self._solve = library.offspan_solver_solve
        self._solve.argtypes = [ctypes.c_int] * 2 + [ctypes.c_void_p] * 4

    def solve(self, rows: Floats, readings: Floats) -> tuple[float, Floats]:
        """Return min over c of max |readings - rows @ c|, and that c. NaN readings are missing."""
        rows = np.ascontiguousarray(rows, dtype=np.float64)
        readings = np.ascontiguousarray(readings, dtype=np.float64)
        if rows.ndim != 2 or readings.shape != rows.shape[:1]:
            raise SolverError(f"rows of shape {rows.shape} do not match {readings.shape} readings")
        count, rank = rows.shape
        c = np.empty(rank)
        distance = ctypes.c_double()
        arrays = rows.ctypes.data, readings.ctypes.data, c.ctypes.data
        with _ONE_AT_A_TIME:
            status = self._solve(count, rank, *arrays, ctypes.byref(distance))
        if status != _OK:
            raise SolverError(self._explain(status, readings, rank))
        return distance.value, c

    def _explain(self, status: int, readings: Floats, rank: int) -> str:
        if status == _TOO_BIG:
            return (
                f"{self._path} takes up to {self.shape[0]} rows at rank {self.shape[1]}, not "
                f"{np.count_nonzero(~np.isnan(readings))} at rank {rank}; "
                "run `offspan codegen` on this model"
            )
        if status == _NOT_FINITE:
            return f"{self._path} was given a number that is not finite"
        return f"{self._path} found no optimum"


def _load(path: Path) -> ctypes.CDLL:
    if not path.is_file():
        raise InputError(f"there is no solver at {path}; make one with `offspan codegen`")
    try:
        if _is_cut_short(path):
            raise InputError(f"the solver {path} is cut short; copy it again")
        library = ctypes.CDLL(str(path.resolve()))
    except PermissionError:
        raise InputError(f"the solver {path} is not readable; check its permissions") from None
    except OSError as error:
        # For another processor's library, the loader's own words are "No such file or directory".
        cause = "" if "No such file" in str(error) else f" ({str(error).rpartition(': ')[2]})"
        raise InputError(
            f"{path} is not a library that this {platform.machine()} machine can load{cause}; "
            "build the solver with this machine's compiler"
        ) from None
    if not hasattr(library, "offspan_solver_abi"):
        raise InputError(f"{path} is not an offspan solver; make one with `offspan codegen`")
    if (abi := library.offspan_solver_abi()) != _ABI:
        raise InputError(
            f"the solver {path} has interface version {abi} and this offspan reads {_ABI}; "
            "generate it again with this version of offspan"
        )
    return library


def _is_cut_short(path: Path) -> bool:
    """Whether an ELF file ends before its section table. Loading one would end in SIGBUS."""
    with path.open("rb") as file:
        header = file.read(64)
    if len(header) < 64 or not header.startswith(b"\x7fELF"):
        return False
    order = "<" if header[5] == 1 else ">"
    layout = "40xQ10xHH" if header[4] == 2 else "32xI10xHH"
    start, entry_size, entries = struct.unpack_from(order + layout, header)
    return bool(path.stat().st_size < start + entry_size * entries)

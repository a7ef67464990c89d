import subprocess

import numpy as np
import pytest

from offspan.kernels.generated import GeneratedSolver
from offspan.kernels.solver import SolverError
from offspan.kernels.subsample import SubsampledTest
from offspan.support.errors import InputError

# Version 1 of the interface, as libraries in the field have it, around a solve that always stalls.
STALLING = """
int offspan_solver_abi(void) { return 1; }
int offspan_solver_rows(void) { return 1000; }
int offspan_solver_rank(void) { return 10; }
int offspan_solver_solve(int count, int rank, const double *rows, const double *readings,
                         double *c, double *distance) { *distance = 0; return 3; }
"""


@pytest.fixture
def compile_library(generated, tmp_path):
    def compile_library(source):
        path = tmp_path / "other.so"
        command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
        subprocess.run(command, input=source, text=True, check=True)
        return path

    return compile_library


def test_a_missing_library_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no solver at .*liboffspan_solver\.so"):
        GeneratedSolver(tmp_path)


def test_a_file_that_is_no_library_is_refused(generated):
    with pytest.raises(InputError, match="not a library"):
        GeneratedSolver(generated.folder / "offspan_solver.h")


@pytest.mark.parametrize("kept", [0, 10, 64, 5000, -1])
def test_a_library_cut_short_in_copying_is_refused_without_a_crash(generated, tmp_path, kept):
    (tmp_path / "cut.so").write_bytes(generated.library.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut short|not a library"):
        GeneratedSolver(tmp_path / "cut.so")


def test_an_unrelated_library_is_refused(compile_library):
    with pytest.raises(InputError, match="not an offspan solver"):
        GeneratedSolver(compile_library("int unrelated;"))


def test_a_newer_interface_is_refused(compile_library):
    with pytest.raises(InputError, match="version 2 and this offspan reads 1"):
        GeneratedSolver(compile_library(STALLING.replace("return 1;", "return 2;")))


def test_a_problem_that_does_not_fit_names_both_shapes(generated):
    solver = GeneratedSolver(generated.library)
    count, rank = solver.shape
    for shape in ((count + 1, rank), (count, rank + 1)):
        expected = f"up to {count} rows at rank {rank}, not {shape[0]} at rank {shape[1]}"
        with pytest.raises(SolverError, match=expected):
            solver.solve(np.ones(shape), np.ones(shape[0]))
    with pytest.raises(SolverError, match="do not match"):
        solver.solve(np.ones((2, rank)), np.ones(3))


def test_when_the_solver_fails_the_built_in_one_answers(compile_library):
    test = SubsampledTest(1, 10, GeneratedSolver(compile_library(STALLING)))
    verdict = test.check(np.ones((3, 1)), np.array([0.0, 1.0, 4.0]), 1.0, seed=0, exact=True)
    assert (verdict.outside, verdict.distance) == (True, pytest.approx(2))
    assert "found no optimum" in test.fallback

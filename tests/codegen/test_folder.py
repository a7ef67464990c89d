import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from offspan.cli import codegen
from offspan.kernels.distance import BuiltInSolver
from offspan.kernels.generated import LIBRARY, GeneratedSolver
from offspan.kernels.subsample import lp_rows
from offspan.model.model import Model
from offspan.support.errors import InputError
from offspan.training import train
from offspan_codegen.compiler import build
from offspan_codegen.sources import generate
from tests.sites import generated_site

ARM64 = "aarch64-linux-gnu-gcc"


def test_the_command_prints_a_library_for_the_models_sample_size_and_rank(generated):
    assert generated.library == generated.folder / LIBRARY
    model = Model.load(generated.model)
    rows, rank = GeneratedSolver(generated.folder).shape
    assert (rows, rank) == (lp_rows(max(model.rank, 8), model.sample_size), max(model.rank, 8))
    assert rows > len(model.sensors) + rank  # so a site can gain sensors


def test_short_of_memory_it_generates_only_the_rows_that_the_model_has(
    generated, tmp_path, monkeypatch
):
    monkeypatch.setattr("offspan_codegen.sources._installed_bytes", lambda: 20_000_000)
    done = CliRunner().invoke(
        codegen.command,
        [str(generated.model), "-o", str(tmp_path), "--no-build"],
        help_option_names=["-h", "--help"],  # click keeps the first that it is given
    )
    assert done.exit_code == 0 and "more sensors will need a rebuild" in done.stderr
    model = Model.load(generated.model)
    assert f"up to {len(model.sensors) + model.lp_shape[1]} rows" in done.stderr


def test_the_folder_carries_its_licences_and_no_gpl_code(generated):
    licences = {path.stem: path.read_text() for path in (generated.folder / "licenses").iterdir()}
    assert licences.keys() == {"QOCO", "QDLDL", "AMD", "CVXPYgen"}
    assert all("Redistribution" in text for text in licences.values())
    assert "Timothy A. Davis" in licences["AMD"]
    sources = list(generated.folder.rglob("*.[ch]"))
    assert sources
    assert [path for path in sources if b"General Public" in path.read_bytes()] == []


@pytest.mark.skipif(
    not (shutil.which(ARM64) and shutil.which("qemu-aarch64")),
    reason="needs gcc-aarch64-linux-gnu and qemu-user",
)
def test_a_c_program_cross_compiled_for_arm_gets_the_same_distance(generated, tmp_path):
    folder = shutil.copytree(generated.folder, tmp_path / "solver")
    make = ["make", "-s", "-C", folder, f"CC={ARM64}", "OUT=arm64", "CFLAGS=-O0"]
    subprocess.run(make, check=True)
    source, program = Path(__file__).with_name("solve.c"), tmp_path / "solve"
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    link = [folder / "arm64/liboffspan_solver.a", "-lm", "-static", "-o", program]
    subprocess.run([ARM64, *strict, "-I", folder, source, *link], check=True)

    count, rank = GeneratedSolver(generated.library).shape
    random = np.random.default_rng(1)
    rows, readings = random.normal(size=(count - 1, rank)), random.normal(size=count - 1)
    text = " ".join(map(str, [count - 1, rank, *rows.ravel(), *readings]))
    printed = subprocess.check_output(["qemu-aarch64", program], input=text, text=True)
    assert float(printed) == pytest.approx(BuiltInSolver().solve(rows, readings)[0], rel=1e-6)
    with pytest.raises(InputError, match="this machine's compiler"):
        GeneratedSolver(folder / "arm64")


def test_generating_again_replaces_the_solver_and_keeps_the_users_files(generated, tmp_path):
    folder = shutil.copytree(generated.folder, tmp_path / "solver")
    (folder / "notes.txt").write_text("mine")
    generate(3, 1, folder)
    assert not (folder / LIBRARY).exists()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CFLAGS", "-O0")
        solver = GeneratedSolver(build(folder))
    distance, c = solver.solve(np.ones((3, 1)), np.array([0.0, 1.0, 4.0]))
    assert (solver.shape, distance, *c) == ((3, 1), pytest.approx(2), pytest.approx(2))
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_folder_in_other_use_is_refused_untouched(tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        generate(3, 1, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_shape_too_large_for_memory_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match=r"needs .* GB"):
        generate(10_000, 300, tmp_path / "solver")
    assert not (tmp_path / "solver").exists()


def test_a_model_of_one_sensor_with_no_subspace_is_refused(tmp_path):
    train(generated_site(sensors=1, row="instant")).model.save(tmp_path / "one.model")
    command = [sys.executable, "-m", "offspan", "codegen", "one.model", "-o", "solver"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "needs no solver" in done.stderr


def test_a_missing_compiler_is_named(generated, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(InputError, match="no-such-cc"):
        build(shutil.copytree(generated.folder, tmp_path / "solver"))

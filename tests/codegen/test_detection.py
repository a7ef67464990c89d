"""The generated solver at work in the engine and the daemon."""

import math
import sys
from datetime import datetime
from pathlib import Path

import msgspec
import pytest

from offspan.engine.engine import Engine
from offspan.engine.settings import Settings
from offspan.ingest.tables import TableOptions, read_table
from offspan.kernels.generated import GeneratedSolver
from offspan.model.model import Model
from offspan.training import TrainingOptions, train
from tests.brokers import PATIENCE
from tests.codegen.conftest import AUCKLAND
from tests.gateway.rig import status_where
from tests.sites import generated_site

# Runs the command as a base install would: importing any of these fails.
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["cvxpy", "cvxpygen", "scipy", "offspan_codegen"]))
from offspan.cli import main
sys.exit(main())
"""


@pytest.fixture(scope="module")
def live():
    return read_table(AUCKLAND / "live.csv", TableOptions(timezone="Pacific/Auckland"))


def detect(model, table, solver=None):
    engine = Engine(model, Settings(solver=solver))
    events = [event for reading in table.readings() for event in engine.feed(*reading)]
    return msgspec.to_builtins([*events, *engine.flush()]), engine.notices()


def send(client, table):
    client.publish_all((name, {"time": t, "value": value}) for name, value, t in table.readings())


def test_both_solvers_give_the_same_alerts_on_the_demo_data(generated, live, monkeypatch):
    solves, solve = [], GeneratedSolver.solve
    monkeypatch.setattr(GeneratedSolver, "solve", lambda *given: solves.append(1) or solve(*given))
    model = Model.load(generated.model)
    expected, _ = detect(model, live)
    events, notices = detect(model, live, str(generated.library))
    assert any(event["kind"] == "anomaly" for event in expected)
    assert len(solves) >= len(set(live.time)) / 24
    assert notices == []
    assert events == [{**e, "score": pytest.approx(e["score"], rel=1e-3)} for e in expected]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_daemon_solves_with_it_where_there_is_no_cvxpy(
    generated, live, broker, connect, start_daemon
):
    start = datetime.fromisoformat("2021-08-17T00:00+12:00").timestamp()
    lockdown = live.between(start, start + 2 * 86_400)
    client = connect(broker, "offspan/gw/#")
    config = f"[detect]\nsolver = '{generated.library}'"
    daemon = start_daemon(
        broker, "--model", generated.model, config=config, launcher=("-c", WITHOUT_EXTRAS)
    )
    send(client, lockdown)
    client.wait_for("offspan/gw/alerts", lambda alert: alert["kind"] == "anomaly")
    assert str(generated.library) in Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert daemon.stop() == 0
    assert "built-in" not in str(client.json("offspan/gw/status"))


def test_a_model_too_big_for_it_falls_back_and_the_daemon_says_so_but_stays_healthy(
    generated, broker, connect, start_daemon, tmp_path
):
    rank = GeneratedSolver(generated.library).shape[1] + 1
    table = generated_site(sensors=2 * rank, days=30, row="instant")
    last_day = table.time[-1] - 86_400
    history, recent = table.between(0, last_day), table.between(last_day, math.inf)
    model = train(history, TrainingOptions(row="instant", rank=rank)).model
    model.save(tmp_path / "larger.model")
    recent.value[len(recent.value) // 2 :] *= 3
    events, notices = detect(model, recent, str(generated.library))
    assert events and events == detect(model, recent)[0]
    assert f"at rank {rank}" in notices[0]

    client = connect(broker, "offspan/gw/status")
    config = f"[detect]\nsolver = '{generated.library}'"
    daemon = start_daemon(broker, "--model", tmp_path / "larger.model", config=config)
    send(client, recent)
    daemon.wait_for_log("using the built-in solver")
    health = status_where(client, lambda status: status["health"]["notices"])["health"]
    assert "using the built-in solver" in health["notices"][0]
    assert (health["ok"], health["problems"]) == (True, [])


def test_a_solver_that_cannot_load_stops_start_up_with_one_line(broker, start_daemon):
    daemon = start_daemon(broker, config="[detect]\nsolver = 'absent.so'", wait=False)
    assert daemon.process.wait(PATIENCE) == 1
    assert daemon.log.count("\n") == 1
    assert "no solver at" in daemon.log

import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from tests.brokers import eventually


@pytest.fixture
def demo(tmp_path, cleanup):
    (tmp_path / "temp").mkdir()
    env = os.environ | {"TMPDIR": str(tmp_path / "temp"), "OFFSPAN_BROKER_PASSWORD": "unrelated"}
    command = [sys.executable, "-m", "offspan", "demo"]
    process = subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    return process


def test_the_demo_shows_the_lockdown_and_an_update_and_leaves_only_a_report(demo, tmp_path):
    shown, _ = demo.communicate()
    assert demo.returncode == 0
    assert re.search(r"2021-08-18 (0\d|10):00 +raised", shown)
    assert "now runs model" in shown and "Heart of the City" in shown
    assert str(tmp_path / "offspan-demo.html") in shown
    assert {path.name for path in tmp_path.rglob("*")} == {"temp", "offspan-demo.html"}


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_runs_on_after_the_demo_is_stopped(demo, tmp_path, ending):
    assert any("is listening" in line for line in demo.stdout)
    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(ending)
    demo.wait()
    assert len(children) == 2
    eventually(lambda: not any(map(_is_running, children)))
    assert ending == signal.SIGKILL or not list((tmp_path / "temp").iterdir())


def _is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

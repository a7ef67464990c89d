import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from offspan.gateway.config import ConfigSource

FOLDER = Path(__file__).parents[2] / "firmware_config"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def test_the_config_as_shipped_is_the_defaults():
    assert ConfigSource(FOLDER / "offspan.toml").load() == ConfigSource().load()


def test_every_commented_setting_in_the_config_is_valid(tmp_path):
    text = re.sub(r"(?m)^#(?=\S)", "", (FOLDER / "offspan.toml").read_text())
    (tmp_path / "offspan.toml").write_text(text)
    config = ConfigSource(tmp_path / "offspan.toml").load()
    assert config.trust == (str(tmp_path / "fleet.pub"),)
    assert config.uplink.url.startswith("mqtts://")
    assert len(config.input) == 2
    assert config.limits == ConfigSource().load().limits


@needs_systemd
def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    # `verify` wants the program to exist, and looks for it only in the system's folders.
    unit = (FOLDER / "offspan.service").read_text()
    unit = unit.replace("ExecStart=offspan ", f'ExecStart="{sys.executable}" -m offspan ')
    (tmp_path / "offspan.service").write_text(unit)
    command = ["systemd-analyze", "verify", tmp_path / "offspan.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "offspan" not in done.stdout + done.stderr


@needs_systemd
def test_systemd_rates_the_units_exposure_under_2_of_10():
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=20"]
    done = subprocess.run([*command, FOLDER / "offspan.service"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

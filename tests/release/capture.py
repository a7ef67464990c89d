"""`python -m tests.release.capture PYTHON FOLDER` has a release write its fixtures.

PYTHON is the interpreter that the release is installed in. FOLDER must be new.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.gateway.rig import STATUS
from tests.release import interface, sites
from tests.release.session import play, run


def capture(python, out, scratch):
    for name in ("keys", "models", "messages"):
        (out / name).mkdir(parents=True)
    run(python, "keygen", "-o", out / "keys" / "site")
    for site, (row, _) in sites.SITES.items():
        table = sites.write_csv(scratch / "history.csv", sites.readings(site, 0, sites.HISTORY))
        flags = () if row == "none" else ("--row", row)
        print(run(python, "train", table, *flags, "-o", out / "models" / f"{site}.model"))

    transcript = play(scratch, out, gateway=python, server=python)
    for name in ("gateway", "server"):
        shutil.copytree(scratch / name, out / name, ignore=shutil.ignore_patterns("*lock"))
    _write_json(out / "open-alerts.json", transcript.open_alerts)
    for name, payload in _messages(transcript).items():
        (out / "messages" / name).write_bytes(payload)
    listed = json.loads(subprocess.check_output([python, "-P", interface.__file__]))
    _write_json(out / "interface.json", listed | transcript.names())


def _messages(transcript):
    served, pushed, rollback, _ = dict.fromkeys(transcript.payloads("offspan/gw/model/offer"))
    statuses = transcript.payloads(STATUS)
    return {
        "served.offer": served,
        "pushed.offer": pushed,
        "pushed.chunk": transcript.payloads("offspan/gw/model/chunk")[-1],
        "pushed.request": transcript.payloads("offspan/gw/model/request")[-1],
        "rollback.offer": rollback,
        "idle.status": statuses[0],
        "alerting.status": max(statuses, key=len),
        "will.status": statuses[-1],
    }


def _write_json(path, content):
    path.write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        capture(sys.argv[1], Path(sys.argv[2]).absolute(), Path(scratch))

"""Lines for Mosquitto's config that make it ask for a password or refuse things."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

PASSWORD = "c0rrect h0rse"


def with_login(folder, *rules):
    """Users `gw` and `admin` share PASSWORD. `rules` are gw's lines of an ACL file."""
    if not (tool := shutil.which("mosquitto_passwd")):
        pytest.skip("needs Mosquitto")
    passwords, acl = folder / "passwords", folder / "acl"
    passwords.write_text(f"gw:{PASSWORD}\nadmin:{PASSWORD}\n")
    subprocess.run([tool, "-U", passwords], check=True, capture_output=True)
    acl.write_text("\n".join(["user admin", "topic #", "user gw", *(rules or ["topic #"])]) + "\n")
    return ["allow_anonymous false", f"password_file {passwords}", f"acl_file {acl}"]


def with_subscriptions_only_to(folder, *filters):
    """An ACL file never refuses a subscription, so this takes the dynamic security plugin."""
    name = "mosquitto_dynamic_security.so"
    plugins = [p for lib in ("/usr/lib", "/usr/lib64") for p in Path(lib).glob(f"*/{name}")]
    if not plugins:
        pytest.skip("needs Mosquitto's dynamic security plugin")
    allowed = [{"acltype": "subscribePattern", "topic": f, "allow": True} for f in filters]
    rules = {
        "defaultACLAccess": {
            "publishClientSend": True,
            "publishClientReceive": True,
            "subscribe": False,
            "unsubscribe": True,
        },
        "clients": [],
        "roles": [{"rolename": "reader", "acls": allowed}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "reader"}]}],
        "anonymousGroup": "all",
    }
    (folder / "rules.json").write_text(json.dumps(rules))
    return [f"plugin {plugins[0]}", f"plugin_opt_config_file {folder / 'rules.json'}"]

import os
import re

import pytest

from tests.support.processes import free_port
from tests.support.server import ROOT, Install
from tests.system.conftest import shell

pytestmark = pytest.mark.slow


def test_the_commands_of_protect_a_route(tmp_path):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/protect.md").read_text(), re.DOTALL))
    (tmp_path / "client").symlink_to(ROOT / "client")
    install = Install(tmp_path / "data")
    with install.serve("--workers", 1) as server:
        install.run("load_demo")
        [key] = install.run("create_api_key", "admin@lantern.example").values()
        environ = {**os.environ, "TWOKEY_URL": server.url, "MY_KEY": key, "PORT": str(free_port())}
        printed = shell("bash", "-e", "-c", script, cwd=tmp_path, env=environ, timeout=300)
    assert printed.splitlines() == [
        "Deployed.",
        f"Refused. See {server.url}/prompt/?action=deploy&kind=service&id=checkout",
    ]

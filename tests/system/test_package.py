import re
import sys

import pytest
import requests

from tests.support.server import ROOT, Install, Remote
from tests.system.conftest import shell

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_serves_the_whole_console_from_any_directory(tmp_path, source):
    shell(sys.executable, "-m", "venv", tmp_path / "venv")
    pip = [tmp_path / "venv/bin/python", "-m", "pip", "--quiet"]
    if source == "wheel":
        shell(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    shell(
        *pip, "install", "--constraint", ROOT / "requirements.txt", next(tmp_path.glob("*.whl"), f"git+file://{ROOT}")
    )
    install = Install(tmp_path / "elsewhere", program=[tmp_path / "venv/bin/twokey"])

    with install.serve("--workers", 1) as server, requests.Session() as browser:
        link = re.search(r"http\S+/setup/\S+", server.log.read_text())[0]
        form = {
            "csrfmiddlewaretoken": browser.get(link).cookies["csrftoken"],
            "account": "Example",
            "email": "me@example.org",
            "sample": "on",
        }
        assert browser.post(link, {**form, "password": "a long phrase", "password_again": "a long phrase"}).ok
        for path in ("/", "/matrix/", "/admin/resources/channel/add/", "/api/v1/docs/"):
            page = browser.get(server.url + path)
            assets = re.findall(r'"(/static/[^"]+)"', page.text)
            assert (page.url, len(assets) > 2) == (server.url + path, True)
            assert [browser.get(server.url + each).status_code for each in assets] == [200] * len(assets)
        client = Remote(server.url, install.run("create_api_key", "me@example.org")["me@example.org"])
        for extra in ("saml", "ldap", "cas"):
            assert (
                f"twokey[{extra}]"
                in client.post("sso-providers/", json={"name": "X", "protocol": extra, "address": "x"}).json()["detail"]
            )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_client_installs_without_the_server(tmp_path, source):
    shell(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    if source == "wheel":
        shell(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT / "client")
    shell(python, "-m", "pip", "install", next(tmp_path.glob("*.whl"), f"git+file://{ROOT}#subdirectory=client"))
    assert re.findall(r"^[\w-]+", shell(python, "-m", "pip", "freeze"), re.MULTILINE) == ["twokey-client", "urllib3"]
    shell(python, "-c", "from twokey_client import Twokey", cwd=tmp_path)
    assert list(tmp_path.glob("venv/**/twokey_client/py.typed"))

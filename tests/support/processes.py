import shutil
import socket
import time

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still waiting after {seconds} s")
        time.sleep(0.05)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(*names):
    """The path of a system program, or a skip that says which one is missing."""
    for name in names:
        if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
            return path
    return pytest.skip(f"{names[0]} is not installed")


def nginx_command(directory, site):
    """For `site`, a file for the http block."""
    temporary = "".join(
        f"{name}_temp_path {directory};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    http = f"http {{ access_log off; {temporary}\n{site} }}"
    (config := directory / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {directory}/pid; events {{}} {http}"
    )
    return [program("nginx"), "-e", "stderr", "-c", config]

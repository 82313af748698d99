import subprocess
import sys

from tests.support.server import ROOT, Install

SLOW = {"rest_framework.compat", "liquid", "holidays", "icalendar", "psycopg", "requests", "config.urls", "teams.admin"}


def test_a_command_loads_neither_the_web_layers_nor_what_it_does_not_use(tmp_path):
    """Its start is timed in the benchmark. This keeps an innocent import from undoing it."""
    script = "import sys, config.cli; sys.argv[1:] = ['help', 'check_grants']; config.cli.main(); print(*sys.modules)"
    environ = Install(tmp_path).environ
    loaded = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=environ, capture_output=True, text=True, check=True
    )
    assert {"teams.models"} == {*SLOW, "teams.models"}.intersection(loaded.stdout.split())

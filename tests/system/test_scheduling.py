import os
import sys

import pytest

from tests.support.server import ROOT, Install

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="The policies are Linux's")]


def test_workers_are_scheduled_in_batches(tmp_path):
    with Install(tmp_path, program=("chrt", "--other", "0", sys.executable, ROOT / "manage.py")).serve() as server:
        assert {os.sched_getscheduler(pid) for pid in server.workers()} == {os.SCHED_BATCH}

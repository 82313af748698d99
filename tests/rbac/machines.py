"""What the state machines share."""

import os
from datetime import UTC, datetime
from itertools import count

import time_machine
from django.db import transaction
from hypothesis.stateful import RuleBasedStateMachine

#: Raise it for a longer search after a change to the policy.
EXAMPLES = int(os.environ.get("STATE_MACHINE_EXAMPLES", "6"))
START = datetime(2030, 1, 1, tzinfo=UTC)


class Clocked(RuleBasedStateMachine):
    """Each run has a clock of its own, and is rolled back."""

    def __init__(self):
        super().__init__()
        self.atomic, self.clock = transaction.atomic(), time_machine.travel(START, tick=False)
        self.atomic.__enter__()
        self.numbers = count()
        self.traveller = self.clock.start()

    def teardown(self):
        self.clock.stop()
        transaction.set_rollback(True)
        self.atomic.__exit__(None, None, None)

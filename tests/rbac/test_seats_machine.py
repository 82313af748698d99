"""Seats, and the standing approvals that give them, as the hours pass, beside a model that shares no code."""

from contextlib import suppress
from datetime import timedelta
from math import inf

import time_machine
from django.core.exceptions import ValidationError
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, precondition, rule, run_state_machine_as_test

from accounts.actor import Actor
from common.errors import Problem
from governance.requests.services import take_access
from governance.standing import services as standing
from rbac import policy
from rbac.models import BY_SCIM
from rbac.policy import Action
from resources import shares
from resources.models import Channel, Resource, Schedule
from resources.schedules.covers import add_override
from resources.services import create_resource
from teams import services as teams
from teams.models import Team
from teams.seats import set_seat
from tests.factories import AccountFactory, MemberFactory
from tests.rbac.machines import EXAMPLES, START, Clocked

OWNER, PEOPLE = 0, (1, 2, 3)
OBSERVER, MEMBER, MANAGER = range(3)
LEVELS = ["observer", "member", "manager"]

people, actors = st.sampled_from(PEOPLE), st.sampled_from([OWNER, *PEOPLE])
levels, lifetimes = st.integers(OBSERVER, MANAGER), st.sampled_from([inf, 1, 2, 4])


class Seats(Clocked):
    """Three Responders and one team, which has one private channel and a `change` share of another.

    Times are hours since the start, and `inf` is for good. The three take turns on call, two hours each.
    """

    def __init__(self):
        super().__init__()
        account = AccountFactory()
        self.members = [account.owner, *(MemberFactory(account=account, roles=["Responder"]) for _ in PEOPLE)]
        owner = Actor(account.owner)
        self.team = teams.create_team(actor=owner, name="Team")
        self.own, self.lent = (
            create_resource(actor=owner, kind=Channel, name="C", is_private=True, team=team)
            for team in (self.team, None)
        )
        shares.share(actor=owner, resource=self.lent, team=self.team, level="change")
        layer = {"members": self.members[1:], "starts_at": START, "rotation_unit": "hour", "rotation_length": 2}
        self.schedule = create_resource(actor=owner, kind=Schedule, name="S", layers=[layer])
        self.hour, self.managers_only, self.covered, self.approval = 0, False, {}, None
        #: (member, source) -> (level, end). A request's source is a number.
        self.seats = {}
        #: Who last set each of those, and when; each request's hour, and its end.
        self.givers, self.taken_at, self.requested = {}, {}, {}

    # The model

    def live(self, who, hour=None):
        now = self.hour if hour is None else hour
        return {source: each for (holder, source), each in self.seats.items() if holder == who and each[1] > now}

    def until(self, who, level):
        return inf if who == OWNER else max((end for has, end in self.live(who).values() if has >= level), default=0)

    def runs_team_until(self, who):
        return self.until(who, MANAGER if self.managers_only else MEMBER)

    def shift_end(self, who):
        hour = self.hour
        while self.covered.get(hour, PEOPLE[hour // 2 % 3]) == who:
            hour += 1
        return hour

    def can(self, who, action, obj, hour):
        level = max((level for level, _end in self.live(who, hour).values()), default=-1)
        if obj is self.team:
            return action is Action.VIEW or level >= (MANAGER if self.managers_only else MEMBER)
        if action is Action.VIEW:
            return level >= OBSERVER
        return level >= MEMBER and (action is Action.CHANGE or obj is self.own)

    def cut_requests(self, who, end):
        for source, (level, old) in sorted(each for each in self.live(who).items() if isinstance(each[0], int)):
            if end < self.requested[source]:
                self.seats[who, source] = (level, min(old, end))
                self.cut_gifts(who, source, end)
                self.requested[source] = end

    def cut_gifts(self, giver, request, end):
        for key, (level, old) in list(self.seats.items()):
            by, after = self.givers.get(key, (None, 0))
            if (
                by == giver
                and after >= self.taken_at[request]
                and end < old <= self.requested[request]
                and self.runs_team_until(giver) < inf
            ):
                self.seats[key] = (level, end)
                self.cut_gifts(key[0], request, end)

    # The product

    def at(self, hour):
        return None if hour == inf else START + timedelta(hours=hour)

    def attempt(self, expected, service, who, **arguments):
        """A service succeeds exactly when the model says that it should."""
        succeeded, result = False, None
        with suppress(Problem, ValidationError):
            result, succeeded = service(actor=Actor(self.members[who]), **arguments), True
        assert succeeded == expected, service.__name__
        return result or succeeded

    @initialize(level=levels, hours=lifetimes, is_on_call=st.booleans())
    def begin(self, level, hours, is_on_call):
        self.set_a_seat(OWNER, 3, level, hours)
        self.make_an_approval(OWNER, {1, 2}, is_on_call, 3, 1)
        self.take(1)

    @rule()
    def an_hour_passes(self):
        self.hour += 1
        self.traveller.shift(timedelta(hours=1))

    @rule(who=actors, to=people, level=levels, hours=lifetimes)
    def set_a_seat(self, who, to, level, hours):
        end, live = self.hour + hours, self.live(to)
        enough = {source for source, each in live.items() if each[0] >= level and each[1] >= end}
        beyond = {source for source, each in live.items() if each[0] > level or each[1] > end}
        is_given = not enough or "hand" in live or not beyond
        may = self.runs_team_until(who) > 0 and (who != to or bool(enough))
        may &= not is_given or "hand" in enough or self.runs_team_until(who) >= end
        terms = {"level": LEVELS[level], "expires_at": self.at(end)}
        if self.attempt(may, set_seat, who, team=self.team, member=self.members[to], **terms):
            self.seats |= {(to, each): (min(live[each][0], level), min(live[each][1], end)) for each in beyond}
            self.seats |= {(to, "hand"): (level, end)} if is_given else {}
            self.givers |= {(to, each): (who, self.givers.get((to, each), (0, self.hour))[1]) for each in beyond}
            self.givers |= {(to, "hand"): (who, self.hour)} if is_given else {}

    @rule(who=actors, to=people)
    def unseat(self, who, to):
        if self.attempt(
            self.runs_team_until(who) > 0, teams.remove_members, who, team=self.team, members=[self.members[to]]
        ):
            self.seats = {key: each for key, each in self.seats.items() if key[0] != to}

    @rule(to=people)
    def a_directory_seats(self, to):
        """It neither raises a level that a person has set, nor brings back a seat that has ended."""
        directory = Actor.for_agent(self.team.account, "scim")
        teams.add_members(actor=directory, members={self.team: [self.members[to]]}, source=BY_SCIM)
        level, end = self.seats.get((to, "hand"), (MEMBER, inf))
        self.seats.setdefault((to, "scim"), (min(level, MEMBER), inf if end > self.hour else end))

    @rule(who=actors)
    def switch_managers_only(self, who):
        may = self.runs_team_until(who) == inf if self.managers_only else self.runs_team_until(who) > 0
        if self.attempt(may, teams.update_team, who, team=self.team, managers_only=not self.managers_only):
            self.managers_only ^= True

    @precondition(lambda self: not self.approval)
    @rule(
        who=actors,
        named=st.sets(people, min_size=1),
        is_on_call=st.booleans(),
        hours=st.integers(1, 3),
        grace=st.integers(0, 1),
    )
    def make_an_approval(self, who, named, is_on_call, hours, grace):
        values = {"members": [self.members[each] for each in named], "max_hours": hours, "grace_minutes": 60 * grace}
        values |= {"name": "A", "team": self.team, "schedule": self.schedule if is_on_call else None}
        if made := self.attempt(
            self.runs_team_until(who) == inf and who not in named, standing.create_approval, who, **values
        ):
            self.approval, self.terms = made, (named, is_on_call, hours, grace)

    @precondition(lambda self: self.approval)
    @rule(who=actors)
    def delete_the_approval(self, who):
        if self.attempt(self.runs_team_until(who) > 0, standing.delete_approval, who, approval=self.approval):
            self.approval = None
            for each in PEOPLE:
                self.cut_requests(each, self.hour)

    @precondition(lambda self: self.approval)
    @rule(who=people)
    def take(self, who):
        named, is_on_call, hours, grace = self.terms
        end = min(self.hour + hours, self.shift_end(who) + grace if is_on_call else inf)
        may = who in named and (not is_on_call or self.shift_end(who) > self.hour) and self.until(who, MEMBER) < end
        if made := self.attempt(may, take_access, who, approval=self.approval, reason="Outage"):
            self.seats[who, made.pk] = (MEMBER, end)
            self.taken_at[made.pk], self.requested[made.pk] = self.hour, end

    @rule(who=people, ahead=st.integers(0, 1))
    def cover_an_hour(self, who, ahead):
        hour, before = self.hour + ahead, {each: self.shift_end(each) for each in PEOPLE}
        if (due := self.covered.get(hour, PEOPLE[hour // 2 % 3])) == who:
            return
        cover = {"member": self.members[who], "replaces": self.members[due], "starts_at": self.at(hour)}
        self.attempt(True, add_override, OWNER, schedule=self.schedule, ends_at=self.at(hour + 1), **cover)
        self.covered[hour] = who
        if self.approval and self.terms[1] and (end := self.shift_end(due)) < before[due]:
            self.cut_requests(due, end + self.terms[3] if end > self.hour else end)

    @invariant()
    def the_three_questions_and_the_model_agree_now_and_later(self):
        for hour in (self.hour, self.hour + 1, self.hour + 3):
            with time_machine.travel(self.at(hour), tick=False):
                for obj in (self.team, self.own, self.lent):
                    for action in (Action.VIEW, Action.CHANGE, Action.DELETE):
                        expected = {who for who in PEOPLE if self.can(who, action, obj, hour)}
                        assert {
                            who for who in PEOPLE if policy.decide(Actor(self.members[who]), action, obj)
                        } == expected
                        if hour == self.hour:
                            self.check_sets(action, obj, expected)

    def check_sets(self, action, obj, expected):
        model = Team if obj is self.team else Resource
        scoped = {who for who in PEOPLE if obj.pk in policy.scope_ids(Actor(self.members[who]), action, model, limit=9)}
        assert scoped == {self.members.index(each) for each in policy.who_can(action, obj)} - {OWNER} == expected


def test_levels_ends_and_standing_approvals_agree_with_a_naive_model(db):
    run_state_machine_as_test(Seats, settings=settings(max_examples=2 * EXAMPLES, stateful_step_count=20))

import pytest

from accounts.actor import Actor
from rbac import policy
from rbac.policy import Action, sets
from resources.models import Resource, Schedule
from resources.shares import share
from teams.seats import set_seat


@pytest.mark.parametrize("limit", [1, 2, 5])
def test_a_member_of_many_teams_gets_the_same_pages_as_by_scope(cast, monkeypatch, limit):
    monkeypatch.setattr(sets, "NEARBY", 3)
    monkeypatch.setattr(sets, "_beyond_few_seats", sets.Statement(lambda: Resource.objects.values_list("pk")))
    sets._page_nearby.cache_clear()
    member = cast.holder("channels.manage", teams=[cast.team_a])
    set_seat(actor=cast.operator, team=cast.team_b, member=member, level="observer")
    for team in "aabbbbbbbbaabaabbbbbab":
        cast.resource(creator=cast.owner, team=getattr(cast, f"team_{team}"))
    cast.resource(Schedule)
    share(actor=cast.operator, resource=cast.resource(creator=cast.owner, team=None), member=member, level="change")
    found = []
    while page := policy.scope_ids(Actor(member), Action.CHANGE, Resource, after=max(found, default=0), limit=limit):
        found += page
    sets._page_nearby.cache_clear()
    assert found == [each.pk for each in policy.scope(Actor(member), Action.CHANGE, Resource.objects.order_by("pk"))]
    assert len(found) == 8

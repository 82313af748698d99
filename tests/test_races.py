"""Real requests at once, each on a connection of its own, on whichever database the tests run on."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Member
from accounts.writes import writing
from audit.models import AuditEvent
from common.errors import Conflict
from rbac.services.assignments import set_roles
from resources.models import Channel, Mapping
from teams.models import Team
from teams.services import create_team
from tests.cast import PASSWORD, with_password
from tests.clients import api, run
from tests.factories import TeamFactory
from tests.support.server import Remote

ROUNDS = 4


@pytest.fixture
def cast(committed_cast):
    yield committed_cast
    assert (run("verify_audit")["events"], run("check_grants")["repaired"]) == (AuditEvent.objects.count(), [])


@pytest.fixture
def race(live_server):
    """Each entrant is a member, a method, a path and a body. Returns their statuses, in order."""

    def race(*entrants, **headers):
        start = Barrier(len(entrants))

        def send(client, method, path, body):
            start.wait()
            return client.request(method, path, json=body, headers=headers).status_code

        clients = [Remote(live_server.url, api(member).secret) for member, *_rest in entrants]
        with ThreadPoolExecutor(len(entrants)) as pool:
            return list(pool.map(send, clients, *list(zip(*entrants, strict=True))[1:]))

    return race


def test_no_write_lands_after_the_role_that_it_needed_is_revoked(cast, race):
    for _ in range(ROUNDS):
        set_roles(actor=cast.operator, member=cast.responder, roles=[cast.role("Responder")])
        writes = [(cast.responder, "POST", "channels/", {"name": "X"})] * 3
        revoked, *written = race((cast.admin, "PATCH", f"members/{cast.responder.pk}/", {"roles": []}), *writes)
        assert (revoked, set(written) <= {201, 403}) == (200, True)
        assert AuditEvent.objects.filter(outcome="success").latest("pk").action == "member.take_roles"


def test_a_team_is_deleted_or_gets_the_resource_and_never_both(cast, race):
    for _ in range(ROUNDS):
        team, channel = TeamFactory(creator=cast.owner), cast.resource(team=None)
        statuses = race(
            (cast.owner, "DELETE", f"teams/{team.pk}/", None),
            (cast.owner, "PATCH", f"channels/{channel.pk}/", {"team": team.pk}),
        )
        outcome = (statuses, Team.objects.filter(pk=team.pk).exists(), Channel.objects.get(pk=channel.pk).team_id)
        assert outcome in (([204, 400], False, None), ([409, 200], True, team.pk))


def test_one_address_invited_twice_makes_one_member_even_across_accounts(cast, race):
    for number in range(ROUNDS):
        email = f"twice{number}@example.org"
        entrants = [
            (each, "POST", "members/", {"email": email, "roles": [each.account.roles.get(name="Viewer").pk]})
            for each in (cast.owner, cast.admin, cast.stranger)
        ]
        assert (sorted(race(*entrants)), Member.objects.filter(email=email).count()) == ([201, 400, 400], 1)


def test_two_transfers_leave_one_owner(cast, race):
    owner = with_password(cast.owner)
    statuses = race(
        *(
            (owner, "POST", "account/transfer-ownership/", {"member": each.pk, "password": PASSWORD})
            for each in (cast.admin, cast.viewer)
        )
    )
    assert (statuses, cast.account.owner) in (([204, 403], cast.admin), ([403, 204], cast.viewer))


def test_two_approvals_grant_once(cast, race):
    asked = api(cast.viewer).post("access-requests/", {"role": cast.role("Responder").pk, "reason": "Please"}).json()
    assert sorted(
        race(*((each, "POST", f"access-requests/{asked['id']}/approve/", {}) for each in (cast.owner, cast.admin)))
    ) == [200, 409]
    assert AuditEvent.objects.filter(action="access_request.approve", outcome="success").count() == 1


def test_of_two_edits_of_one_version_one_wins(cast, race):
    url = f"channels/{cast.resource().pk}/"
    seen = api(cast.owner).get(url)["ETag"]
    assert sorted(
        race(
            *((each, "PATCH", url, {"name": each.email}) for each in (cast.owner, cast.responder)), **{"If-Match": seen}
        )
    ) == [200, 412]


def test_a_read_does_not_wait_for_a_long_write(cast, live_server):
    client = Remote(live_server.url, api(cast.viewer).secret)
    with writing(cast.operator):
        assert client.get("me/", timeout=30).status_code == 200


def test_a_read_does_not_wait_for_a_write_to_its_own_key(cast, live_server):
    client = Remote(live_server.url, api(cast.viewer).secret)
    with writing(cast.operator):
        cast.viewer.api_keys.update(name="Held")
        assert client.get("me/", timeout=20).status_code == 200


@pytest.mark.parametrize("upload", ["members/import/", "mappings/{}/upload/"])
def test_the_preview_of_an_upload_needs_no_lock(cast, live_server, upload):
    mapping = cast.resource(Mapping, source_labels=["email"], result_labels=["teams"])
    client = Remote(live_server.url, api(cast.owner).secret)
    with writing(cast.operator):
        file = {"file": "email,teams\nnew@example.org,New team"}
        assert client.post(f"{upload.format(mapping.pk)}?dry_run=true", files=file, timeout=20).status_code == 200


def test_a_long_write_takes_the_audit_chain_only_as_it_ends(cast):
    start = AuditEvent.objects.count()
    with CaptureQueriesContext(connection) as queries, writing(cast.operator):
        create_team(actor=cast.operator, name="First")
        with suppress(Conflict), writing(cast.operator):
            create_team(actor=cast.operator, name="Taken back")
            raise Conflict("No")
        create_team(actor=cast.operator, name="Second")
        assert [each["sql"] for each in queries if "audit_" in str(each["sql"])] == []
    assert [each.target_label for each in AuditEvent.objects.order_by("pk")[start:]] == ["First", "Second"]

import pytest
from django.db import connection

from resources.mappings.models import MappingRow
from resources.models import Integration, Mapping
from tests.clients import admin_url, api, body, console, fields_named, last_event, refusal, submit
from tests.common.test_tables import workbook


@pytest.fixture
def mapping(cast):
    made = cast.resource(Mapping, source_labels=["service", "env"], result_labels=["owner"])
    api(cast.responder).upload(
        f"mappings/{made.pk}/upload/", "Owner;ENV;service\nZoë;prod;web\n=1+1;prod;db\n".encode("cp1252")
    )
    return made


def test_a_lookup_adds_the_results_in_one_indexed_query(mapping, django_assert_num_queries):
    with django_assert_num_queries(1):
        assert mapping.look_up({"service": "web", "env": "prod", "owner": "old"}) == {
            "service": "web",
            "env": "prod",
            "owner": "Zoë",
        }
    assert mapping.look_up({"service": "web", "env": "dev"}) == {"service": "web", "env": "dev"}
    assert mapping.look_up({"service": "web"}) == {"service": "web"}
    constraints = connection.introspection.get_constraints(connection.cursor(), MappingRow._meta.db_table)
    assert constraints["mapping_row_unique"]["columns"] == ["mapping_id", "key"]


def test_duplicate_and_empty_keys_are_named_by_line_and_the_table_stays(cast, mapping):
    response = api(cast.responder).upload(f"mappings/{mapping.pk}/upload/", "service,env,owner\na,b,1\n\n,b,2\na,b,3\n")
    assert response.json()["rows"] == [
        {"line": 4, "cause": "“service” is empty."},
        {"line": 5, "cause": "The key “a, b” is already on line 2."},
    ]
    assert mapping.table.count() == 2


def test_a_download_keeps_formulas_as_text_and_uploads_back_the_same(cast, mapping):
    client, before = api(cast.responder), [row.cells for row in mapping.table.order_by("pk")]
    file = body(client.get(f"mappings/{mapping.pk}/download/"))
    assert '"\'=1+1"' in file
    client.upload(f"mappings/{mapping.pk}/upload/", file)
    assert [row.cells for row in mapping.table.order_by("pk")] == before


def test_a_workbook_is_read_by_the_same_reader(cast, mapping):
    api(cast.responder).upload(
        f"mappings/{mapping.pk}/upload/", workbook(Sheet=[["service", "env", "owner"], [8080, "prod", 2.5]])
    )
    assert [row.cells for row in mapping.table.all()] == [["8080", "prod", "2.5"]]


def test_rows_are_edited_one_by_one_under_the_mappings_permissions(cast, mapping):
    client, url, labels = (
        api(cast.responder),
        f"mappings/{mapping.pk}/rows/",
        {"service": "mail", "env": "prod", "owner": "Ann"},
    )
    row = client.post(url, {"labels": labels}).json()
    assert fields_named(client.post(url, {"labels": labels})) == {"labels"}
    assert (
        submit(console(cast.responder), admin_url(mapping, f"rows/{row['id']}"), **{"row-owner": "Bo"}).status_code
        == 302
    )
    assert client.get(url, {"search": "mail"}).json()["results"] == [
        {"id": row["id"], "labels": {**labels, "owner": "Bo"}}
    ]
    assert refusal(api(cast.outsider).delete(f"{url}{row['id']}/")) == (403, "data_permission_required")
    assert client.delete(f"mappings/{cast.resource(Mapping).pk}/rows/{row['id']}/").status_code == 404
    assert client.delete(f"{url}{row['id']}/").status_code == 204


def test_with_rows_the_labels_can_only_be_renamed(cast, mapping):
    client, url = api(cast.responder), f"mappings/{mapping.pk}/"
    for labels in (["service"], ["env", "service"]):
        assert fields_named(client.patch(url, {"source_labels": labels})) == {"source_labels"}
    client.patch(url, {"source_labels": ["app", "env"]})
    assert client.post(f"{url}lookup/", {"labels": {"app": "web", "env": "prod"}}).json()["labels"]["owner"] == "Zoë"


def test_an_integration_applies_its_mappings_in_order_and_skips_hidden_ones(cast, mapping):
    second = cast.resource(Mapping, source_labels=["owner"], result_labels=["phone"], is_private=True)
    api(cast.responder).post(f"mappings/{second.pk}/rows/", {"labels": {"owner": "Zoë", "phone": "555"}})
    url, alert = (
        f"integrations/{cast.resource(Integration, mappings=[mapping, second]).pk}/enrich/",
        {"service": "web", "env": "prod"},
    )
    assert api(cast.viewer).post(url, {"labels": alert}).json() == {
        "labels": {**alert, "owner": "Zoë", "phone": "555"},
        "hidden_mappings": 0,
    }
    assert api(cast.outsider).post(url, {"labels": alert}).json() == {
        "labels": {**alert, "owner": "Zoë"},
        "hidden_mappings": 1,
    }


def test_an_integrations_secret_is_encrypted_rotatable_and_only_for_those_who_may_change_it(cast):
    integration, client = cast.resource(Integration), api(cast.responder)
    url = f"integrations/{integration.pk}/"
    secret = client.get(f"{url}secret/").json()["secret"]
    assert last_event().action == "integration.read_secret"
    assert secret not in str(Integration.objects.values().get()) + client.get(url).text
    assert secret in console(cast.responder).get(admin_url(integration, "secret")).text
    for reader in (cast.viewer, cast.outsider):
        assert (
            api(reader).get(f"{url}secret/").status_code
            == console(reader).get(admin_url(integration, "secret")).status_code
            == 403
        )
    assert (
        secret != client.post(f"{url}rotate-secret/").json()["secret"] == client.get(f"{url}secret/").json()["secret"]
    )
    assert last_event().changes == {}


def test_a_row_that_equals_the_header_is_kept(cast, mapping):
    client = api(cast.responder)
    client.post(f"mappings/{mapping.pk}/rows/", {"labels": {name: name for name in mapping.columns}})
    before = [row.cells for row in mapping.table.order_by("pk")]
    client.upload(f"mappings/{mapping.pk}/upload/", body(client.get(f"mappings/{mapping.pk}/download/")))
    assert (len(before), [row.cells for row in mapping.table.order_by("pk")]) == (3, before)


def test_a_header_alone_does_not_empty_a_table(cast, mapping):
    response = api(cast.responder).upload(f"mappings/{mapping.pk}/upload/", "service,env,owner\n")
    assert (refusal(response), mapping.table.count()) == ((400, "unreadable_file"), 2)

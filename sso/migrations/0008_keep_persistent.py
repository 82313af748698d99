from django.db import migrations

PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"


def keep_asking(apps, schema_editor):
    """Asked for no format, a provider might send other subjects than those that members are linked by."""
    linked = apps.get_model("sso", "Identity").objects.values("provider")
    apps.get_model("sso", "Provider").objects.filter(protocol="saml", pk__in=linked).update(name_id_format=PERSISTENT)


def remember_addresses(apps, schema_editor):
    """Where an address was changed here, the provider's is the first one, and must not count as new."""
    changes = apps.get_model("audit", "AuditEvent").objects.filter(action="member.change_email", outcome="success")
    for event in changes.order_by("-pk").iterator():
        if before := event.changes.get("email", {}).get("before"):
            apps.get_model("sso", "Identity").objects.filter(member=event.target_id).update(email=before)


class Migration(migrations.Migration):
    dependencies = [("audit", "0001_initial"), ("sso", "0007_name_id_format")]

    operations = [migrations.RunPython(each, migrations.RunPython.noop) for each in (keep_asking, remember_addresses)]

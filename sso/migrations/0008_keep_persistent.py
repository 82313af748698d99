from django.db import migrations

PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"


def keep_asking(apps, schema_editor):
    """Asked for no format, a provider might send other subjects than those that members are linked by."""
    linked = apps.get_model("sso", "Identity").objects.values("provider")
    apps.get_model("sso", "Provider").objects.filter(protocol="saml", pk__in=linked).update(name_id_format=PERSISTENT)


class Migration(migrations.Migration):
    dependencies = [("sso", "0007_name_id_format")]

    operations = [migrations.RunPython(keep_asking, migrations.RunPython.noop)]

"""A directory could take anyone out of its own teams, and still can those who are in them now."""

from django.db import migrations


def mark(apps, schema_editor):
    teams = apps.get_model("protocols.ScimGroup").objects.values("team")
    apps.get_model("teams.Seat").objects.filter(team__in=teams, source="hand").update(source="scim")


class Migration(migrations.Migration):
    dependencies = [("protocols", "0002_initial"), ("sso", "0003_sources")]

    operations = [migrations.RunPython(mark)]

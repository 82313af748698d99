from django.db import migrations


def name_groups(apps, schema_editor):
    """Until now a group had its team's id and name."""
    for group in apps.get_model("protocols", "ScimGroup").objects.select_related("team").iterator():
        group.public_id, group.display_name, group.name_key = str(group.team_id), group.team.name, group.team.name_key
        group.save()


def keep_addresses(apps, schema_editor):
    """Nothing says whether these were sent. Most directories do, and an address is better stale than overwritten."""
    apps.get_model("protocols", "ScimUser").objects.update(has_sent_address=True)


class Migration(migrations.Migration):
    dependencies = [("protocols", "0005_links")]

    operations = [migrations.RunPython(each, migrations.RunPython.noop) for each in (name_groups, keep_addresses)]

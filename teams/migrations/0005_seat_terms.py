"""Every seat so far is a member's, with no end."""

from django.db import migrations, models


def fill(apps, schema_editor):
    group = apps.get_model("teams.Team").objects.filter(pk=models.OuterRef("team")).values("group")
    apps.get_model("teams.Seat").objects.update(group=models.Subquery(group))


class Migration(migrations.Migration):
    # After those of other apps that write seats.
    dependencies = [
        ("teams", "0004_applications"),
        ("auth", "0012_alter_user_first_name_max_length"),
        ("protocols", "0006_group_names"),
        ("sso", "0010_usernames"),
    ]

    operations = [
        migrations.AddField(
            "seat",
            "group",
            models.ForeignKey("auth.Group", models.CASCADE, null=True, related_name="seats", db_index=False),
        ),
        migrations.RunPython(fill),
    ]

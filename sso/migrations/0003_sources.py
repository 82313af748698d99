"""What an identity remembered as given by its groups, the grants now say themselves."""

from django.db import migrations


def mark(apps, schema_editor):
    assignment, seat = apps.get_model("rbac.RoleAssignment"), apps.get_model("teams.Seat")
    membership = apps.get_model("accounts.Member").groups.through
    for identity in apps.get_model("sso.Identity").objects.all():
        source = {"source": "sso", "source_id": identity.provider_id}
        assignment.objects.filter(member=identity.member_id, pk__in=identity.assignment_ids).update(**source)
        groups = membership.objects.filter(member=identity.member_id, pk__in=identity.membership_ids).values("group")
        seat.objects.filter(member=identity.member_id, team__group__in=groups).update(**source)


class Migration(migrations.Migration):
    dependencies = [("sso", "0002_initial"), ("rbac", "0002_sources"), ("teams", "0003_fill_seats")]

    operations = [migrations.RunPython(mark)]

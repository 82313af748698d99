"""A seat for each member of a team, and the leavers that the audit log remembers."""

from django.db import migrations


def fill(apps, schema_editor):
    member, team, seat, leaver = map(apps.get_model, ("accounts.Member", "teams.Team", "teams.Seat", "teams.Leaver"))
    teams = dict(team.objects.values_list("group", "pk"))
    memberships = member.groups.through.objects.values_list("group", "member")
    seated = {(teams[group], pk) for group, pk in memberships if group in teams}
    seat.objects.bulk_create((seat(team_id=each, member_id=pk) for each, pk in sorted(seated)), batch_size=1000)

    people = {
        (account, email): pk
        for pk, account, email in member.objects.exclude(status="removed").values_list("pk", "account", "email")
    }
    events = apps.get_model("audit.AuditEvent").objects.filter(
        action="team.remove_members", outcome="success", target_id__in=team.objects.values("pk")
    )
    left = {
        (event.target_id, people[event.account_id, email]): event.time
        for event in events.order_by("pk")
        for email in event.changes["members"]["before"]
        if (event.account_id, email) in people
    }
    leavers = (
        leaver(team_id=pair[0], member_id=pair[1], left_at=time) for pair, time in left.items() if pair not in seated
    )
    leaver.objects.bulk_create(leavers, batch_size=1000)


class Migration(migrations.Migration):
    dependencies = [("teams", "0002_sources"), ("audit", "0001_initial")]

    operations = [migrations.RunPython(fill)]

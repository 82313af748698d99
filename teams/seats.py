"""Giving, changing and ending seats."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from accounts.writes import account_write
from audit import log as audit
from common.batches import copy_into, insert_rows
from common.errors import invalid
from common.text import with_end
from rbac import policy
from rbac.models import BY_HAND, SEAT_RANKS, SeatLevel, Source, SourceType, last_moment, latest, outlasts
from rbac.policy import Action, Ref
from rbac.refusals import Escalation
from rbac.services.assignments import require_future
from teams.models import Leaver, Membership, Seat, SeatQuerySet, Team

Pair = tuple[Team, int]


class Terms(NamedTuple):
    level: str = SeatLevel.MEMBER.value
    expires_at: datetime | None = None

    def __str__(self) -> str:
        return with_end(self.level, self.expires_at)


USUAL = Terms()


@account_write
def add_members(
    *,
    actor: Actor,
    members: Mapping[Ref, Collection[Ref]],
    source: Source = BY_HAND,
    terms: Terms = USUAL,
    only_adds: bool = False,
) -> None:
    """`members` maps teams to those who join them. Joining writes no grant, whatever the team owns.

    It never changes a seat that is there. With `only_adds`, it does not renew one that has ended either.
    """
    teams = policy.resolve(actor, Team, members, "teams")
    policy.require_each(actor, Action.CHANGE, teams)
    require_future(terms.expires_at)
    ids = {policy.id_of(member) for joining in members.values() for member in joining}
    emails = policy.resolve_values(actor, Member, ids, "members", "email")
    had, new = _by_pair(Seat.objects.filter(member__among=ids, team__among=[team.pk for team in teams])), {}
    for team, joining in zip(teams, members.values(), strict=True):
        for pk in sorted(set(map(policy.id_of, joining))):
            if given := _terms_beside(had.get((team.pk, pk), []), source, terms, renews=not only_adds):
                new[team, pk] = given
    for end in {each.expires_at for each in new.values()}:
        policy.require_insider_until(
            actor, list({team for (team, _pk), each in new.items() if each.expires_at == end}), end
        )
    replaced = [seat.pk for team, pk in new for seat in had.get((team.pk, pk), ()) if _is_from(seat, source)]
    Seat.objects.filter(pk__among=replaced).delete()
    _insert(actor, new, source)
    joined = defaultdict(list)
    for (team, pk), given in new.items():
        joined[team, given].append(emails[pk])
    audit.append(
        audit.event(actor, "team.add_members", team, after={"members": names, **_unusual(source, given)})
        for (team, given), names in joined.items()
    )


@account_write
def set_seat(*, actor: Actor, team: Team, member: Ref, **changes: Any) -> Seat:
    """By hand. Afterwards no source gives more than this `level`, or beyond this `expires_at`.

    What `changes` leaves out stays as it is.
    """
    policy.require(actor, Action.CHANGE, team)
    [holder] = policy.resolve(actor, Member, [member], "member")
    theirs = team.seats.filter(member=holder)
    old, live = theirs.effective().first(), list(theirs.live())
    if old and not changes:
        return old
    terms = standing_terms(theirs)._replace(**changes)
    if terms.level not in SEAT_RANKS:
        raise invalid("level", _("Choose observer, member or manager."))
    require_future(terms.expires_at)
    is_more = not any(seat.covers(*terms) for seat in live)
    if is_more and live and actor.is_(holder) and not holder.is_owner:
        raise Escalation(_("Nobody raises or lengthens their own seat. Ask another insider of the team."))
    by_hand = next((seat for seat in live if _is_from(seat, BY_HAND)), None)
    beyond = [seat for seat in live if not Seat(**terms._asdict()).covers(seat.level, seat.expires_at)]
    # To narrow a directory's seat gives nothing, and must not keep its holder once the directory has let them go.
    is_given = bool(is_more or by_hand or not beyond)
    if is_given and not (by_hand and by_hand.covers(*terms)):
        policy.require_insider_until(actor, [team], terms.expires_at)
    for seat in beyond:
        _narrow(actor, seat, terms)
    if is_given:
        theirs.filter(BY_HAND.rows()).delete()
        _insert(actor, {(team, holder.pk): terms}, BY_HAND)
    else:
        _keep_in_step([(team, holder.pk)])
    if beyond or not (by_hand and by_hand.covers(*terms)):
        before = {"seat": f"{holder.email}: {old}"} if old else {}
        audit.record(actor, "team.set_seat", team, before=before, after={"seat": f"{holder.email}: {terms}"})
    return theirs.effective().get()


def end_sooner(actor: Actor, seat: Seat, end: datetime) -> None:
    """The caller has made its checks."""
    before, seat.expires_at = f"{seat.member.email}: {seat}", end
    seat.save(update_fields=["expires_at"])
    _keep_in_step([(seat.team, seat.member_id)])
    audit.record(
        actor, "team.set_seat", seat.team, before={"seat": before}, after={"seat": f"{seat.member.email}: {seat}"}
    )


def standing_terms(seats: SeatQuerySet) -> Terms:
    """What a change to one member's seat starts from. Access that was lent on request is not their standing."""
    own = list(seats.exclude(source=SourceType.REQUEST, expires_at__isnull=False)) or list(seats.live())
    best = max(own, key=lambda each: (each.is_live, SEAT_RANKS[each.level], last_moment(each.expires_at)), default=None)
    return Terms(best.level, best.expires_at if best.is_live else None) if best else USUAL


def unseat(actor: Actor, team: Team, members: Collection[int], source: Source = BY_HAND) -> None:
    """The caller has made its checks. Whoever has a seat from another source as well stays in the team."""
    if not members:
        return
    seats = team.seats.filter(source.takes(), member__among=members)
    ids, was_live = set(seats.values_list("member", flat=True)), seats.live().values("member")
    losers = list(Member.objects.filter(pk__in=was_live))
    seats.delete()
    staying = set(team.seats.live().filter(member__among=ids).values_list("member", flat=True))
    leaving, now = [member for member in losers if member.pk not in staying], timezone.now()
    _keep_in_step([(team, pk) for pk in ids])
    Leaver.objects.bulk_create((Leaver(team=team, member=each, left_at=now) for each in leaving), ignore_conflicts=True)
    record_leaving(actor, team, leaving)
    if emails := sorted(member.email for member in losers if member.pk in staying):
        audit.record(actor, "team.drop_source", team, before={"members": emails, **_unusual(source)})


def record_leaving(actor: Actor, team: Team, members: Iterable[Member]) -> None:
    if emails := sorted(member.email for member in members):
        audit.record(actor, "team.remove_members", team, before={"members": emails})


def persons_word(seats: Iterable[Seat]) -> Seat | None:
    """Of one member's seats in one team, the one whose level and end a person has set."""
    decided = [
        seat for seat in seats if _is_from(seat, BY_HAND) or (seat.given_by_id and seat.source != SourceType.REQUEST)
    ]
    return max(decided, key=lambda seat: (seat.is_live, _is_from(seat, BY_HAND)), default=None)


def _terms_beside(had: list[Seat], source: Source, asked: Terms, *, renews: bool) -> Terms | None:
    """A directory or a list knows nothing of levels and ends, so it takes those that a person has set."""
    if not had or source.type == SourceType.REQUEST:
        return asked
    word, is_person = persons_word(had), source == BY_HAND
    if is_person and renews and not (word and word.is_live):
        return asked._replace(level=min(asked.level, word.level, key=SEAT_RANKS.__getitem__)) if word else asked
    if any(_is_from(seat, source) for seat in had):
        return None
    if word is None:
        return asked
    level = min(asked.level, word.level, key=SEAT_RANKS.__getitem__)
    return Terms(level, word.expires_at if is_person or not word.is_live else asked.expires_at)


def _narrow(actor: Actor, seat: Seat, terms: Terms) -> None:
    seat.level = min(seat.level, terms.level, key=SEAT_RANKS.__getitem__)
    seat.expires_at = terms.expires_at if outlasts(seat.expires_at, terms.expires_at) else seat.expires_at
    seat.given_by = actor.member
    seat.save()


def _insert(actor: Actor, new: Mapping[Pair, Terms], source: Source) -> None:
    columns = source.columns(actor.person)
    rows = (
        {"team_id": team.pk, "group_id": team.group_id, "member_id": pk, **terms._asdict(), **columns}
        for (team, pk), terms in new.items()
    )
    insert_rows(Seat, rows, with_ids=False)
    _keep_in_step(new)


def _keep_in_step(pairs: Collection[Pair]) -> None:
    """Django's groups, and the record of who has left or is going to."""
    teams, ids = {team.pk: team for team, _pk in pairs}, {pk for _team, pk in pairs}
    ends, whole = defaultdict(list), set()
    seats = (
        Seat.objects.live()
        .filter(member__among=ids, team__among=teams)
        .exclude(source=SourceType.REQUEST, expires_at__isnull=False)
    )
    for team, group, pk, level, end in seats.values_list("team", "group", "member", "level", "expires_at"):
        ends[team, pk].append(end)
        if end is None and level != SeatLevel.OBSERVER:
            whole.add((group, pk))
    joined = Membership.objects.filter(member__among=ids, group__among=[team.group_id for team in teams.values()])
    inside = {(group, member): pk for pk, group, member in joined.values_list("pk", "group", "member")}
    Membership.objects.filter(pk__among=[pk for pair, pk in inside.items() if pair not in whole]).delete()
    copy_into(Membership, ["group_id", "member_id"], sorted(whole - inside.keys()))

    leavers, now = Leaver.objects.filter(member__among=ids, team__among=teams), timezone.now()
    outdated = [each.pk for each in leavers if (each.team_id, each.member_id) in ends or each.left_at > now]
    Leaver.objects.filter(pk__among=outdated).delete()
    Leaver.objects.bulk_create(
        Leaver(team_id=team, member_id=pk, left_at=end) for (team, pk), each in ends.items() if (end := latest(each))
    )


def _by_pair(seats: Iterable[Seat]) -> dict[tuple[int, int], list[Seat]]:
    found = defaultdict(list)
    for seat in seats:
        found[seat.team_id, seat.member_id].append(seat)
    return found


def _is_from(seat: Seat, source: Source) -> bool:
    return (seat.source, seat.source_id) == (source.type, source.id)


def _unusual(source: Source, terms: Terms = USUAL) -> dict[str, str | None]:
    return {"source": None if source == BY_HAND else source.type, "seat": None if terms == USUAL else str(terms)}

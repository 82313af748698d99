from typing import Any

from django.db.models import Prefetch
from drf_spectacular.utils import extend_schema
from rest_framework import status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Member
from common.api.fields import IdFilter, IdsField, Serializer
from rbac.api.dry_run import KeptSerializer
from rbac.api.guarded import GuardedFilters, GuardedSerializer, GuardedViewSet
from rbac.policy import Action
from teams import leavers, services
from teams.models import Team


class TeamSerializer(GuardedSerializer[Team]):
    members = IdsField(reads="member_ids", required=False)

    class Meta:
        model = Team
        fields = ("id", "name", "description", "members", "creator", "allowed_actions")


class LeaversSerializer(Serializer):
    members = IdsField(allow_empty=False)


class TeamFilters(GuardedFilters):
    member = IdFilter(field_name="group__user")


class TeamViewSet(GuardedViewSet[Team]):
    queryset = Team.objects.all()
    serializer_class = TeamSerializer
    filterset_class = TeamFilters
    needs = {**GuardedViewSet.needs, **dict.fromkeys(("leave", "kept_access", "end_kept_access"), Action.VIEW)}

    def for_display(self, queryset: Any) -> Any:
        members = Prefetch("group__user_set", Member.objects.only("pk"))
        return super().for_display(queryset).select_related("group").prefetch_related(members)

    def create_object(self, values: dict[str, Any]) -> Team:
        return services.create_team(actor=self.actor, **values)

    def update_object(self, obj: Team, values: dict[str, Any]) -> None:
        services.update_team(actor=self.actor, team=obj, **values)

    def delete_object(self, obj: Team) -> None:
        services.delete_team(actor=self.actor, team=obj)

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def leave(self, request: Request, pk: str) -> Response:
        """Any member of a team may leave it."""
        services.leave_team(actor=self.actor, team=self.get_object())
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(responses=KeptSerializer)
    @action(["GET"], detail=True, url_path="kept-access")
    def kept_access(self, request: Request, pk: str) -> Response:
        """What those who have left still have of the team and its resources."""
        return Response(KeptSerializer(leavers.kept_by_leavers(self.actor, self.get_object())).data)

    @extend_schema(request=LeaversSerializer, responses=KeptSerializer)
    @action(["POST"], detail=True, url_path="end-kept-access")
    def end_kept_access(self, request: Request, pk: str) -> Response:
        """The owner takes their creator's places, and their own shares end. The answer has what is left."""
        leavers.end_kept_access(actor=self.actor, team=self.get_object(), **self.body(LeaversSerializer))
        return self.kept_access(request, pk)

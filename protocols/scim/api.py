from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.request import Request
from rest_framework.response import Response

from common.api.fields import Serializer
from common.errors import NotFound
from common.text import validate_one_line
from protocols.scim import links
from rbac.api.base import DeclaredViewSet
from rbac.policy import Action
from teams.models import Team


class ScimGroupSerializer(Serializer):
    id = serializers.CharField(source="public_id", read_only=True, help_text="In SCIM.")
    display_name = serializers.CharField(max_length=100, validators=[validate_one_line])
    is_awaited = serializers.BooleanField(read_only=True, help_text="The directory has not pushed it yet.")


class ScimGroupViewSet(DeclaredViewSet[Team]):
    queryset = Team.objects.all()
    serializer_class = ScimGroupSerializer
    needs = {"retrieve": Action.VIEW, "update": Action.CHANGE, "destroy": Action.CHANGE}

    def retrieve(self, request: Request, pk: int) -> Response:
        """The directory's group that this team follows."""
        if (group := links.group_of(self.get_object())) is None:
            raise NotFound
        return Response(ScimGroupSerializer(group).data)

    def update(self, request: Request, pk: int) -> Response:
        """Link the team to the group of this name, whether or not it has been pushed."""
        group = links.link_team(actor=self.actor, team=self.get_object(), **self.body(ScimGroupSerializer))
        return Response(ScimGroupSerializer(group).data)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, pk: int) -> Response:
        """Unlink it. Those whom only the directory put in the team leave it."""
        links.unlink_team(actor=self.actor, team=self.get_object())
        return Response(status=status.HTTP_204_NO_CONTENT)

from django_filters import CharFilter
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import MethodNotAllowed
from rest_framework.request import Request
from rest_framework.response import Response

from applications.models import Object
from rbac import catalogue, policy
from rbac.policy import Action
from resources.base.api import COMMON_FIELDS, ResourceFilters, ResourceSerializer, ResourceViewSet


class ObjectSerializer(ResourceSerializer[Object]):
    creator = serializers.IntegerField(source="creator_id", read_only=True, allow_null=True)

    class Meta:
        model = Object
        ref_name = "ApplicationObject"
        fields = (*COMMON_FIELDS, "kind", "external_id", "url")


class ObjectFilters(ResourceFilters):
    kind = CharFilter()
    external_id = CharFilter(strip=False)


class ObjectViewSet(ResourceViewSet[Object]):
    """The objects of every application. Only a sync creates them."""

    queryset = Object.objects.all()
    serializer_class = ObjectSerializer
    filterset_class = ObjectFilters
    search_fields = (*ResourceViewSet.search_fields, "external_id")
    needs = {**ResourceViewSet.needs, "create": None}

    def require(self, action: Action, model: type[Object]) -> None:
        if self.detail:
            self.get_object()  # only the object can say which kind's permission is in question
        else:
            named = catalogue.of(self.actor).kinds.get(self.request.query_params.get("kind", ""))
            policy.require(self.actor, action, named or model)

    @extend_schema(exclude=True)
    def create(self, request: Request) -> Response:
        raise MethodNotAllowed("POST", "An application creates its objects with applications/{id}/sync/.")

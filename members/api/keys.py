from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import ApiKey
from common.api.fields import ModelSerializer, ReferenceField
from common.errors import invalid
from members.services import keys
from rbac.api.base import PolicyViewSet
from rbac.api.roles import CodesField
from rbac.policy import Action


class KeySerializer(ModelSerializer[ApiKey]):
    permissions = CodesField(
        required=False, allow_null=True, help_text="Null: all that its creator holds. Empty: none."
    )

    application = ReferenceField(required=False, allow_null=True, help_text="With the purpose `application`.")

    class Meta:
        model = ApiKey
        fields: tuple[str, ...] = (
            "id",
            "name",
            "purpose",
            "application",
            "permissions",
            "creator",
            "hint",
            "expires_at",
            "last_used_at",
            "created_at",
        )
        read_only_fields = ("creator", "hint", "last_used_at")


class NewKeySerializer(KeySerializer):
    secret = serializers.CharField(read_only=True, help_text="Shown this once.")

    class Meta(KeySerializer.Meta):
        fields = (*KeySerializer.Meta.fields, "secret")


class KeyViewSet(PolicyViewSet[ApiKey]):
    queryset = ApiKey.objects.all()
    serializer_class = KeySerializer
    search_fields = ("name", "creator__email")
    needs = {**PolicyViewSet.needs, "rotate": Action.CHANGE}

    @extend_schema(responses={201: NewKeySerializer})
    def create(self, request: Request) -> Response:
        key = keys.create_key(actor=self.actor, **self.body(KeySerializer))
        return Response(NewKeySerializer(key).data, status.HTTP_201_CREATED)

    def update_object(self, obj: ApiKey, values: dict[str, Any]) -> None:
        for name, stored in (("purpose", obj.purpose), ("application", obj.application_id)):
            if values.pop(name, stored) != stored:
                raise invalid(name, _("A key's purpose cannot be changed."))
        keys.update_key(actor=self.actor, key=obj, **values)

    def delete_object(self, obj: ApiKey) -> None:
        keys.revoke_key(actor=self.actor, key=obj)

    @extend_schema(request=None, responses=NewKeySerializer)
    @action(["POST"], detail=True)
    def rotate(self, request: Request, pk: str) -> Response:
        """Replace the secret. The old one stops at once."""
        return Response(NewKeySerializer(keys.rotate_key(actor=self.actor, key=self.get_object())).data)

from typing import Any

from rest_framework import serializers

from applications import services
from common.api.fields import ModelSerializer, Serializer
from rbac.api.base import PolicyViewSet
from rbac.declarations import NEEDS
from rbac.models import Application

# These serializers describe and show. `applications.manifest` reads, since it has to find every fault at once.


def optional_text(help_text: str = "") -> serializers.CharField:
    return serializers.CharField(required=False, allow_blank=True, help_text=help_text or None)


class DeclaredPermissionSerializer(Serializer):
    code = serializers.CharField(help_text="The slug, a dot and a word.")
    name = optional_text()
    description = optional_text()
    presets = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Who holds it besides Admin."
    )
    includes = serializers.ListField(child=serializers.CharField(), required=False)


class DeclaredActionSerializer(Serializer):
    permission = serializers.CharField()
    needs = serializers.ChoiceField(list(NEEDS), help_text="The data permission.")


class DeclaredKindSerializer(Serializer):
    name = serializers.CharField()
    label = optional_text()  # type: ignore[assignment]
    plural = optional_text()
    read = serializers.CharField()
    manage = serializers.CharField()
    actions = serializers.DictField(child=DeclaredActionSerializer(), required=False)


class DeclaredRouteSerializer(Serializer):
    method = serializers.CharField(help_text="`*` for any.")
    path = serializers.CharField(help_text="With `{id}` for the object's id, and a last `/**` for any rest.")
    permission = optional_text("Or a kind and an action.")
    kind = optional_text()
    action = optional_text()


class ApplicationSerializer(ModelSerializer[Application]):
    permissions = DeclaredPermissionSerializer(many=True, required=False)
    kinds = DeclaredKindSerializer(many=True, required=False)
    routes = DeclaredRouteSerializer(many=True, required=False)

    class Meta:
        model = Application
        fields = ("id", *Application.editable)


class ApplicationViewSet(PolicyViewSet[Application]):
    queryset = Application.objects.all()
    serializer_class = ApplicationSerializer
    search_fields = ("name", "slug", "description")

    def body(self, serializer: Any, **options: Any) -> Any:
        return self.request.data

    def dry_run_targets(self) -> list[Any]:
        return [self.actor.member.account]

    def create_object(self, values: dict[str, Any]) -> Application:
        return services.create_application(actor=self.actor, manifest=values)

    def update_object(self, obj: Application, values: dict[str, Any]) -> None:
        services.update_application(actor=self.actor, application=obj, manifest=values)

    def delete_object(self, obj: Application) -> None:
        services.delete_application(actor=self.actor, application=obj)

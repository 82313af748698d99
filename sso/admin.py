from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.actor import Actor
from accounts.authentication import actor_of
from common.tables.sources import read_bytes
from members.forms import password_field
from rbac import policy
from rbac.console.editing import PolicyAdmin
from rbac.console.forms import DateTimeField, Form, ObjectForm, posted, reporting
from rbac.console.pages import page
from rbac.console.pickers import ReferenceField
from rbac.console.rendering import Button
from rbac.models import Role
from rbac.policy import Action
from sso import services
from sso.errors import ProviderFailed
from sso.models import Protocol, Provider
from teams.models import Team

#: The fields that only some protocols use.
USED_BY = {
    "oidc": {"client_id", "scopes", "secret", "certificate"},
    "saml": {"entity_id", "certificate", "subject_attribute", "name_id_format"},
    "cas": {"certificate", "subject_attribute"},
    "ldap": {"bind_dn", "secret", "search_base", "search_filter", "certificate", "subject_attribute"},
}


class ProviderForm(ObjectForm[Provider]):
    secret = password_field(
        _("Client secret or bind password"),
        "new-password",
        required=False,
        help_text=_("Never shown again. Empty keeps the stored one."),
    )
    field_order = ("name", "protocol", "description", "address", "client_id", "bind_dn", "secret")

    class Meta(ObjectForm.Meta):
        model = Provider
        fields = Provider.editable

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["protocol"].disabled = not self.is_new
        for name in set().union(*USED_BY.values()):
            self.fields[name].widget.attrs["data-for"] = " ".join(
                each for each, used in USED_BY.items() if name in used
            )
            if not self.is_new and name not in USED_BY[self.instance.protocol]:
                del self.fields[name]

    def values(self) -> dict[str, Any]:
        return {name: value for name, value in super().values().items() if value or name != "secret"}


class MappingForm(Form):
    group = forms.CharField(
        label=_("Members of this group"), help_text=_("As the provider sends it. In LDAP, its whole DN.")
    )
    role = ReferenceField(Role, label=_("Get the role"), required=False)
    team = ReferenceField(Team, only="insider", label=_("Or join the team"), required=False)
    expires_at = DateTimeField(label=_("Until"), required=False, help_text=_("For a role. Leave empty for good."))


class MetadataForm(Form):
    name = forms.CharField(label=_("Name"), max_length=100)
    metadata = forms.FileField(label=_("Metadata file"), required=False)
    metadata_url = forms.CharField(label=_("Or its address"), required=False, max_length=2000)

    def values(self, entity_id: str = "") -> dict[str, Any]:
        file, url = self.cleaned_data["metadata"], self.cleaned_data["metadata_url"]
        found = services.read_metadata(self.actor, xml=read_bytes(file) if file else b"", url=url, entity_id=entity_id)
        return {"name": self.cleaned_data["name"], **found}


@admin.register(Provider)
class ProviderAdmin(PolicyAdmin[Provider]):
    form = ProviderForm
    blurb = _("Members sign in through OpenID Connect, SAML, LDAP or CAS, and their groups can give roles and teams.")
    list_display = ("name", "protocol", "address", "state")
    search_fields = ("name", "address")
    ordering = ("name",)
    change_template = "sso/provider.html"

    @admin.display(description=_("Status"))
    def state(self, provider: Provider) -> str:
        tone, label = ("good", _("Enabled")) if provider.is_enabled else ("warn", _("Disabled"))
        return format_html('<span class="badge {}">{}</span>', tone, label)

    def initial(self, request: HttpRequest) -> dict[str, Any]:
        return {"omits_empty_groups": True}  # as Okta, Entra ID and Keycloak do

    def create_object(self, actor: Actor, values: dict[str, Any]) -> Provider:
        return services.create_provider(actor=actor, **values)

    def update_object(self, actor: Actor, obj: Provider, values: dict[str, Any]) -> None:
        services.update_provider(actor=actor, provider=obj, **values)

    def delete_object(self, actor: Actor, obj: Provider) -> None:
        services.delete_provider(actor=actor, provider=obj)

    def list_context(self, actor: Actor) -> dict[str, Any]:
        context = super().list_context(actor)
        context["buttons"].insert(
            0, Button(gettext("Add from SAML metadata"), self.url("from_metadata"), context["add"].refusal)
        )
        return context

    @page("from-metadata/", Action.CREATE)
    def from_metadata(self, request: HttpRequest) -> HttpResponse:
        form = MetadataForm(posted(request), request.FILES or None, actor=actor_of(request))
        if form.is_valid():
            with reporting(request, form):
                return self.created(request, self.create_object(form.actor, self.initial(request) | form.values()))
        return self.ask(request, None, form, title=_("Add a provider from SAML metadata"), submit=_("Add"))

    @page("<id:pk>/metadata/", Action.CHANGE)
    def metadata(self, request: HttpRequest, provider: Provider) -> HttpResponse:
        form = MetadataForm(
            posted(request), request.FILES or None, actor=actor_of(request), initial={"name": provider.name}
        )
        if form.is_valid():
            with reporting(request, form):
                self.update_object(form.actor, provider, form.values(provider.entity_id))
                messages.success(request, gettext("Read the metadata."))
                return redirect(provider)
        text = _("This replaces the sign-on URL, the entity id and the certificates.")
        return self.ask(request, provider, form, title=_("Read the provider's metadata"), text=text, submit=_("Read"))

    def buttons(self, actor: Actor, obj: Provider) -> list[Button]:
        read = Button(gettext("Read metadata"), self.url("metadata", obj.pk), policy.refusal(actor, Action.CHANGE, obj))
        return [read] * (obj.protocol == Protocol.SAML) + super().buttons(actor, obj)

    @page("<id:pk>/test/", Action.CHANGE)
    def test(self, request: HttpRequest, provider: Provider) -> HttpResponse:
        if request.method == "POST":
            try:
                messages.success(request, services.try_provider(actor_of(request), provider))
            except ProviderFailed as error:
                messages.error(request, error.detail)
        return redirect(provider)

    @page("<id:pk>/mappings/", Action.VIEW, post=Action.CHANGE, tab=_("Group mappings"))
    def mappings(self, request: HttpRequest, provider: Provider) -> HttpResponse:
        actor = actor_of(request)
        form = MappingForm(posted(request), actor=actor)
        if form.is_valid():
            with reporting(request, form):
                services.add_mapping(actor=actor, provider=provider, **form.cleaned_data)
                return redirect(request.path)
        rows = self.page_of(request, provider.mappings.select_related("role", "team").order_by("group", "pk"))
        return self.render(
            request,
            "sso/mappings.html",
            provider,
            form=form,
            page=rows,
            refusal=policy.refusal(actor, Action.CHANGE, provider),
        )

    @page("<id:pk>/mappings/<id:mapping>/delete/", Action.CHANGE)
    def delete_mapping(self, request: HttpRequest, provider: Provider, mapping: int) -> HttpResponse:
        return self.confirm(
            request,
            provider,
            lambda: services.delete_mapping(actor=actor_of(request), provider=provider, mapping_id=mapping),
            title=gettext("Delete this mapping?"),
            text=_("What it gave is taken back at each member's next sign-in."),
            submit=_("Delete"),
            done=gettext("Deleted the mapping."),
            then=self.url("mappings", provider.pk),
        )

    @page("<id:pk>/links/", Action.VIEW, tab=_("Linked members"))
    def links(self, request: HttpRequest, provider: Provider) -> HttpResponse:
        rows = self.page_of(request, provider.links.order_by("member__email"))
        refusal = policy.refusal(actor_of(request), Action.CHANGE, provider)
        return self.render(request, "sso/links.html", provider, page=rows, refusal=refusal)

    @page("<id:pk>/links/<id:link>/delete/", Action.CHANGE)
    def unlink(self, request: HttpRequest, provider: Provider, link: int) -> HttpResponse:
        return self.confirm(
            request,
            provider,
            lambda: services.unlink(actor=actor_of(request), provider=provider, link_id=link),
            title=gettext("Unlink this member?"),
            text=_("Whoever next signs in through this provider with the member's address becomes the member."),
            submit=_("Unlink"),
            done=gettext("Unlinked the member."),
            then=self.url("links", provider.pk),
        )

from django.urls import include, path

from protocols import forward
from protocols.authzen import views as authzen
from protocols.authzen.prompt import prompt
from protocols.scim.views import scim
from rbac.prompt import PATH as PROMPT

urlpatterns = [
    path(".well-known/authzen-configuration", authzen.metadata, name="authzen_metadata"),
    *(path(route.lstrip("/"), view, name=name) for name, (route, view) in authzen.ENDPOINTS.items()),
    path(forward.PATH.lstrip("/"), forward.forward, name="forward"),
    path(PROMPT.lstrip("/"), prompt, name="prompt"),
    path("scim/v2/", scim),
    path("scim/v2/<path:path>", scim),
    path("flashduty/", include("protocols.flashduty.urls")),
]

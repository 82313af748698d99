from django.apps import AppConfig

from common.loading import late


class ProtocolsConfig(AppConfig):
    name = "protocols"

    def ready(self) -> None:
        from common.responses import ERROR_FORMATS

        ERROR_FORMATS["/flashduty/"] = late("protocols.flashduty.envelope.failure")
        ERROR_FORMATS["/scim/"] = late("protocols.scim.views.failure")

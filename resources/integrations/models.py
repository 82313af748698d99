from django.db import models
from django.utils.translation import gettext_lazy as _

from common import crypto
from resources.base.content import Link
from resources.base.models import Resource
from resources.base.values import labels_field
from resources.channels.models import Channel
from resources.mappings.models import Mapping


class Type(models.TextChoices):
    WEBHOOK = "webhook", _("Generic webhook")
    EMAIL = "email", _("Email")
    PROMETHEUS = "prometheus", "Prometheus"
    GRAFANA = "grafana", "Grafana"
    ZABBIX = "zabbix", "Zabbix"
    DATADOG = "datadog", "Datadog"
    CLOUDWATCH = "cloudwatch", "CloudWatch"
    SENTRY = "sentry", "Sentry"


def new_encrypted_secret() -> str:
    return crypto.encrypt(crypto.new_secret("twi_"))


class Integration(Resource):
    type = models.CharField(_("type"), max_length=32, choices=Type, default=Type.WEBHOOK)
    settings = labels_field(_("settings"))
    is_enabled = models.BooleanField(_("enabled"), default=True)
    target_channel = models.ForeignKey(Channel, models.PROTECT, null=True, blank=True, related_name="+")
    encrypted_secret = models.TextField(editable=False)

    editable = (*Resource.editable, "type", "settings", "is_enabled")
    references = (*Resource.references, "target_channel")
    links = ("mappings",)

    class Meta:
        verbose_name = _("integration")
        verbose_name_plural = _("integrations")
        default_permissions = ()

    def clean(self) -> None:
        self.encrypted_secret = self.encrypted_secret or new_encrypted_secret()


class IntegrationMapping(Link):
    parent = models.ForeignKey(Integration, models.CASCADE, related_name="mappings")
    target = models.ForeignKey(Mapping, models.PROTECT, related_name="+")

    most = 20

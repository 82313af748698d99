from django.apps import AppConfig
from django.contrib.admin import apps as admin
from django.db.models.signals import post_migrate


class RbacConfig(AppConfig):
    name = "rbac"
    default = True

    def ready(self) -> None:
        from rbac import presets

        post_migrate.connect(presets.follow_catalogue, sender=self)


class PolicyAdminConfig(admin.AdminConfig):
    default = False
    default_site = "rbac.console.site.PolicyAdminSite"
    #: Twokey's own commands clear it. The console's pages are then loaded with the URLs, if at all.
    loads_pages = True

    def ready(self) -> None:
        if self.loads_pages:
            super().ready()

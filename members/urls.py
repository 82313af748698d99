from django.urls import path

from members.views import importing, joining, profile

urlpatterns = [
    path("join/<slug:token>/", joining.join, name="join"),
    path("profile/", profile.profile, name="profile"),
    path("profile/time-zone/", profile.set_time_zone, name="set_time_zone"),
    path("profile/email/", profile.change_email, name="change_email"),
    path("profile/email/<str:token>/", profile.confirm_email, name="confirm_email"),
    path("account/", profile.account_settings, name="account_settings"),
    path("account/transfer/", profile.transfer_ownership, name="transfer_ownership"),
    path("members/import/", importing.upload, {"is_legacy": False}, name="import_members"),
    path("members/migrate/", importing.upload, {"is_legacy": True}, name="migrate_roles"),
    path("members/import/<slug:token>/", importing.pending, name="pending_import"),
    path("members/export/", importing.export, name="export_members"),
]

from django.urls import path

from sso import views

urlpatterns = [
    path("", views.find, name="sso_find"),
    path("<slug:slug>/", views.start, name="sso_start"),
    path("<slug:slug>/callback/", views.callback, name="sso_callback"),
    path("<slug:slug>/acs/", views.acs, name="sso_acs"),
    path("<slug:slug>/finish/", views.finish, name="sso_finish"),
    path("<slug:slug>/metadata/", views.metadata, name="sso_metadata"),
]

"""django-cas-server, as a process of its own: `python -m tests.support.cas_server DIRECTORY PORT`."""

import sys
from wsgiref.simple_server import make_server

import django
from django.conf import settings
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import include, path

urlpatterns = []

if __name__ == "__main__":
    settings.configure(
        SECRET_KEY="for tests",
        ALLOWED_HOSTS=["*"],
        ROOT_URLCONF=__name__,
        STATIC_URL="/static/",
        SESSION_COOKIE_NAME="cas",
        INSTALLED_APPS=[*(f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions")), "cas_server"],
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.messages.middleware.MessageMiddleware",
        ],
        TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "APP_DIRS": True}],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{sys.argv[1]}/cas.sqlite3"}},
        CAS_AUTH_CLASS="cas_server.auth.TestAuthUser",
        CAS_TEST_ATTRIBUTES={"email": "kim@example.org", "displayName": "Kim Lée", "memberOf": ["ops", "all"]},
        # Or it would ask the package index for a newer version of itself.
        CAS_NEW_VERSION_HTML_WARNING=False,
        CAS_NEW_VERSION_EMAIL_WARNING=False,
    )
    django.setup()
    call_command("migrate", verbosity=0)
    from cas_server.models import ServicePattern

    ServicePattern.objects.create(pattern="^http://").attributs.create(name="*")
    urlpatterns.append(path("cas/", include(("cas_server.urls", "cas_server"))))
    make_server("127.0.0.1", int(sys.argv[2]), get_wsgi_application()).serve_forever()

"""Django on the same tables, with database sessions and persistent connections, under gunicorn with 2 workers."""
import json
import os
from urllib.parse import urlparse

import django
from django.conf import settings
from gunicorn.app.base import BaseApplication

contender = json.loads(os.environ["CONTENDER"])
url = urlparse(contender["url"])
settings.configure(
    SECRET_KEY=os.urandom(32).hex(),
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": url.path[1:],
            "USER": url.username,
            "PASSWORD": url.password,
            "HOST": url.hostname,
            "PORT": url.port,
            "CONN_MAX_AGE": None,
        }
    },
)
django.setup()

from django.contrib.auth.decorators import permission_required
from django.contrib.auth.models import User
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.http import JsonResponse
from django.urls import path


@permission_required("polls.can_vote", raise_exception=True)
def vote(request):
    return JsonResponse({"ok": True})


urlpatterns = [path("vote", vote)]


def hand_out_cookies():
    with connection.schema_editor() as editor:
        editor.create_model(Session)
    users = User.objects.in_bulk()
    with open(contender["cookies"], "w") as file:
        for n in range(contender["sessions"]):
            user = users[1 + n * 5 % contender["users"]]
            session = SessionStore()
            session["_auth_user_id"] = str(user.pk)
            session["_auth_user_backend"] = "django.contrib.auth.backends.ModelBackend"
            session["_auth_user_hash"] = user.get_session_auth_hash()
            session.create()
            print(f"Cookie: sessionid={session.session_key}", file=file)
    connection.close()


class Server(BaseApplication):
    def load_config(self):
        self.cfg.set("bind", "127.0.0.1:0")
        self.cfg.set("workers", 2)
        self.cfg.set("when_ready", lambda server: print(f"Serving {server.LISTENERS[0]}", flush=True))

    def load(self):
        return get_wsgi_application()


hand_out_cookies()
Server().run()

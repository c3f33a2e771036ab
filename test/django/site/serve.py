"""A Django site for the tests. It serves HTTP, and runs each line of standard input as Python until that closes."""
import io
import json
import sys
import threading
import traceback
from wsgiref.simple_server import make_server

import django
from django.conf import settings

given = json.loads(sys.stdin.readline())
settings.configure(
    **{
        "INSTALLED_APPS": [
            *(f"django.contrib.{app}" for app in ["auth", "contenttypes", "sessions"]),
            "django.contrib.admin.apps.SimpleAdminConfig",
            *given.pop("APPS"),
        ],
        "MIDDLEWARE": [
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
        ],
        "ROOT_URLCONF": "urls",
        "ALLOWED_HOSTS": ["127.0.0.1"],
        "USE_TZ": True,
        "DEFAULT_AUTO_FIELD": "django.db.models.BigAutoField",
        **given,
    }
)
django.setup()

from django.apps import apps
from django.contrib import auth
from django.contrib.auth import hashers
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application

hashers.PBKDF2PasswordHasher.iterations = 1000


def manage(*args):
    output = io.StringIO()
    call_command(*args, stdout=output, skip_checks=True)
    return output.getvalue()


server = make_server("127.0.0.1", 0, get_wsgi_application())
threading.Thread(target=server.serve_forever, daemon=True).start()
print(json.dumps({"result": server.server_port}), flush=True)

names = {model.__name__: model for model in apps.get_models()}
names.update(User=auth.get_user_model(), auth=auth, hashers=hashers, manage=manage, settings=settings)
for line in sys.stdin:
    try:
        code, names["given"] = json.loads(line)
        names["result"] = None
        exec(code, names)
        print(json.dumps({"result": names["result"]}, default=str), flush=True)
    except Exception:
        print(json.dumps({"error": traceback.format_exc()}), flush=True)

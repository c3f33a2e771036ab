from django.contrib import auth
from django.http import JsonResponse
from django.urls import path


def me(request):
    return JsonResponse({"username": request.user.get_username(), "basket": request.session.get("basket")})


def login(request):
    user = auth.authenticate(request, username=request.POST["username"], password=request.POST["password"])
    if user:
        auth.login(request, user)
    return me(request)


def logout(request):
    auth.logout(request)
    return me(request)


def fill_basket(request):
    request.session["basket"] = request.POST["basket"]
    return me(request)


urlpatterns = [path("me", me), path("login", login), path("logout", logout), path("basket", fill_basket)]

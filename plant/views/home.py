from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from plant.roles import Role, requires


@requires(Role.VIEWER)
def home(request: HttpRequest) -> HttpResponse:
    return render(request, "base.html")

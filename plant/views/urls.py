from django.urls import path

from plant.views import accounts, home

urlpatterns = [
    path("", home.home, name="home"),
    path("find/", home.home, name="find"),
    path("login/", accounts.sign_in, name="login"),
    path("logout/", accounts.sign_out, name="logout"),
    path("password/", accounts.password, name="password"),
    path("lines/<slug:code>/", home.home, name="board"),
    path("lines/<slug:code>/orders/new/", home.home, name="order-new"),
]

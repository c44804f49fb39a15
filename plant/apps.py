from importlib import import_module

from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.contrib.auth.signals import user_logged_in
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, pre_migrate, pre_save


class PlantConfig(AppConfig):
    name = "plant"
    verbose_name = "Plant"
    default = True

    def ready(self) -> None:
        from plant import guards, roles
        from plant.edge import clients, hosts
        from plant.runtime import durability
        from plant.services import accounts, quality

        pre_migrate.connect(guards.before_migrate, sender=self)
        post_migrate.connect(guards.after_migrate, sender=self)
        post_migrate.connect(quality.after_migrate, sender=self)
        post_migrate.connect(roles.create_groups, sender=self)
        connection_created.connect(durability.wait_for_the_disk)
        pre_save.connect(accounts.end_access, sender="auth.User")
        hosts.allow_underscores()
        user_logged_in.connect(clients.lengthen_viewer_session)


class AdminConfig(admin_apps.SimpleAdminConfig):
    default = False
    default_site = "plant.admin.site.PlantAdminSite"

    def ready(self) -> None:
        super().ready()
        for pages in ("access", "gammes", "lines", "outages", "records", "webhooks"):
            import_module(f"plant.admin.{pages}")

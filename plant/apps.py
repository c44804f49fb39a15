from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.db.models.signals import post_migrate, pre_migrate


class PlantConfig(AppConfig):
    name = "plant"
    verbose_name = "Plant"
    default = True

    def ready(self) -> None:
        from plant import guards, roles

        pre_migrate.connect(guards.before_migrate, sender=self)
        post_migrate.connect(guards.after_migrate, sender=self)
        post_migrate.connect(roles.create_groups, sender=self)


class AdminConfig(admin_apps.AdminConfig):
    default = False
    default_site = "plant.admin_site.PlantAdminSite"

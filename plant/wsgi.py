import os

from django.core.wsgi import get_wsgi_application

from plant.edge.chunked import with_known_length

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "plant.settings")
application = with_known_length(get_wsgi_application())

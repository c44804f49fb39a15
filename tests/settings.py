"""The product's settings, on a throw-away data directory."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith("TANKLINE_") and not name.startswith("TANKLINE_TEST_")]:
    del os.environ[name]
os.environ["TANKLINE_DATA_DIR"] = tempfile.mkdtemp(prefix="tankline-test-")
atexit.register(shutil.rmtree, os.environ["TANKLINE_DATA_DIR"], ignore_errors=True)
if url := os.environ.get("TANKLINE_TEST_DATABASE_URL"):
    os.environ["TANKLINE_DATABASE_URL"] = url

from plant.settings import *  # noqa: E402, F403
from plant.settings import DATA_DIR, DATABASES  # noqa: E402

if not url:
    # A file, as in production: an in-memory database locks differently between threads.
    DATABASES["default"]["TEST"] = {"NAME": DATA_DIR / "test.sqlite3"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Otherwise each test client would first list every static file.
WHITENOISE_AUTOREFRESH = True

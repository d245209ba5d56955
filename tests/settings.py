"""The product's own settings, on a scratch home. TEST_DATABASE_URL moves them to PostgreSQL."""

import atexit
import os
import shutil
import tempfile

for name in [
    name for name in os.environ if name.startswith("RADIALWEB_") and name != "RADIALWEB_SHARED"
]:
    del os.environ[name]
os.environ.update(
    RADIALWEB_HOME=tempfile.mkdtemp(),
    RADIALWEB_URL="http://testserver",
    DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""),
    REDIS_URL="",
    EMAIL_URL="",
)
atexit.register(shutil.rmtree, os.environ["RADIALWEB_HOME"], ignore_errors=True)

from radialweb.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # for speed

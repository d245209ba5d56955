"""Settings for a worker that stops at chosen points, so that a test can strike at that moment.

For a point `NAME`, the file `NAME.hold` in the folder TRAPS makes the job write its process ID to
`NAME.held` and wait until the first file is gone. The file `NAME.crash` makes the process die
there.
"""

from radialweb import settings as _settings
from radialweb.settings import *  # noqa: F403

INSTALLED_APPS = [*_settings.INSTALLED_APPS, "tests.support.traps"]

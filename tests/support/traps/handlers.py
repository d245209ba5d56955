import os
import signal
import time
from pathlib import Path

from radialweb.reports import issue
from radialweb.studies import solving, staleness


def trap(module, function, name):
    original = getattr(module, function)
    folder = Path(os.environ["TRAPS"])

    def trapped(*arguments, **named):
        if (folder / f"{name}.crash").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if (folder / f"{name}.hold").exists():
            (folder / f"{name}.held").write_text(str(os.getpid()))
            while (folder / f"{name}.hold").exists():
                time.sleep(0.02)
        return original(*arguments, **named)

    setattr(module, function, trapped)


trap(staleness, "days_of_data", "import")  # the readings are written, and not yet committed
trap(solving, "outcome_of", "solve")  # the day is solved, and not yet stored
trap(issue, "address", "report")  # the report is written, and not yet committed

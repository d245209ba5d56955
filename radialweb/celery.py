"""The Celery application. Its tasks are in `radialweb.jobs.tasks`."""

import logging.config
import os

from celery import Celery, signals
from django.conf import settings
from kombu.transport import sqlalchemy

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "radialweb.settings")
os.environ.setdefault(
    "CELERY_SKIP_CHECKS", "1"
)  # they would load every page's code into each worker
TICK_SECONDS = 5
_REDIS_OPTIONS = {
    "socket_timeout": 5,
    "socket_connect_timeout": 1,
    "max_retries": 0,
    # Kombu frees a worker's place for a message only once Redis has taken the acknowledgement. A worker that is busy
    # during an outage would lose all its places, and never read again. No message here needs to be delivered twice.
    "ack_emulation": False,
}

embedded = settings.BROKER_URL.startswith("sqla+")
sqlalchemy.Transport.polling_interval = (
    0.2  # as an option, it would be handed to the database engine
)
app = Celery("radialweb", broker=settings.BROKER_URL, include=["radialweb.jobs.tasks"])
app.conf.update(
    broker_transport_options={"connect_args": {"timeout": 30}} if embedded else _REDIS_OPTIONS,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue="radialweb",
    task_ignore_result=True,
    task_publish_retry=False,  # the scheduler's next tick makes up for a lost message
    task_time_limit=4 * 3600,
    worker_pool_start_method="spawn",  # Polars hangs in a forked child
    worker_proc_alive_timeout=120,
    worker_prefetch_multiplier=1,
    worker_max_memory_per_child=1_200_000,  # kB; a process that read a huge file is then replaced
    worker_enable_remote_control=False,
    worker_redirect_stdouts=False,
    beat_scheduler="celery.beat:Scheduler",  # what is due is in the database, so beat keeps no file
    beat_schedule={
        "tick": {"task": "radialweb.tick", "schedule": TICK_SECONDS, "options": {"expires": 60}}
    },
)


@signals.setup_logging.connect
def _log_as_django_does(**_: object) -> None:
    logging.config.dictConfig(settings.LOGGING)

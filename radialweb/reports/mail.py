"""Mailing reports to their subscribers."""

import smtplib
from functools import cache
from typing import Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.core.mail import EmailMultiAlternatives
from django.template.loader import render_to_string
from django.utils.timezone import now

from radialweb.jobs.attempt import Attempt, Later
from radialweb.jobs.models import Job, Priority
from radialweb.jobs.problems import storable
from radialweb.jobs.queue import enqueue
from radialweb.reports import files
from radialweb.reports.models import Delivery, Kind, Report, Sending, Subscription
from radialweb.reports.summary import summarise
from solver.problems import refuse

NO_SERVER = "No mail server is set. An administrator can set EMAIL_URL."
MOST_ATTEMPTS = 16  # over about six hours
WORTH_A_MAIL = 0.01  # a revision that changes no substation's loss by this share is not mailed


def address(report: Report) -> None:
    """Decide who gets a new report, and queue the mail."""
    if report.kind == Kind.PERIOD:
        return
    subscribers = Subscription.objects.filter(user__is_active=True, **{report.kind: True}).exclude(
        user__email=""
    )
    deliveries = []
    for subscription in subscribers.prefetch_related("networks"):
        networks = (
            None
            if subscription.all_networks
            else [network.pk for network in subscription.networks.all()]
        )
        concerned = (
            report.content["substations"]
            if report.revision == 1
            else [c for c in report.changes if c["size"] >= WORTH_A_MAIL]
        )
        if any(networks is None or row["network_id"] in networks for row in concerned):
            state = {} if settings.EMAIL_HOST else {"state": Sending.FAILED, "error": NO_SERVER}
            deliveries.append(
                Delivery(report=report, user_id=subscription.user_id, networks=networks, **state)
            )
    if Delivery.objects.bulk_create(deliveries) and settings.EMAIL_HOST:
        queue_mail(report)


def queue_mail(report: Report) -> Job:
    name = f"mail {report.pk}"
    return enqueue(
        "mail",
        f"Mail the {str(report)[0].lower()}{str(report)[1:]}",
        parameters={"report": report.pk},
        key=name,
        lane=name,
        priority=Priority.REPORT,
    )


def send(attempt: Attempt) -> str:
    """Each delivery is marked as soon as the server takes it, so nobody is served twice."""
    report = Report.objects.get(pk=attempt.parameters["report"])
    if not settings.EMAIL_HOST:
        raise refuse("no_mail_server", NO_SERVER, "")
    if not attempt.result.get("round"):  # a first try, or one that a user asked for
        report.deliveries.filter(state=Sending.FAILED).update(state=Sending.WAITING, attempts=0)
    attempt.result["round"] = attempt.result.get("round", 0) + 1

    @cache
    def contents(networks: tuple[int, ...] | None) -> tuple[dict[str, Any], bytes]:
        if networks is not None:
            return summarise(report, networks), files.pdf(report, networks)
        with default_storage.open(report.files["pdf"]) as file:
            return summarise(report), file.read()

    for delivery in (
        report.deliveries.filter(state=Sending.WAITING).select_related("user").order_by("pk")
    ):
        attempt.progress(f"Mailing {delivery.user}")
        _deliver(
            delivery,
            _message(
                report,
                delivery,
                *contents(None if delivery.networks is None else tuple(delivery.networks)),
            ),
        )
        attempt.log(f"{delivery.user}: {delivery.error or delivery.state}")
    if waiting := report.deliveries.filter(state=Sending.WAITING).first():
        raise Later(
            min(2 ** attempt.result["round"], 3600), f"{waiting.error} Trying again shortly."
        )
    if failed := report.deliveries.filter(state=Sending.FAILED).first():
        raise refuse(
            "mail_failed",
            f"The mail to {failed.user} was not sent. {failed.error}",
            "Mend that, and retry this job.",
        )
    return "Every subscriber has been mailed."


def _message(
    report: Report, delivery: Delivery, words: dict[str, Any], pdf: bytes
) -> EmailMultiAlternatives:
    context = words | {
        "link": f"{settings.SITE_URL}/reports/{report.pk}/" if settings.SITE_URL else ""
    }
    # A fixed ID lets a mailbox drop the second copy, should a worker die between sending and recording.
    headers = {
        "Message-ID": f"<{report.digest[:16]}.{report.pk}.{delivery.user_id}@radialweb>",
        "Auto-Submitted": "auto-generated",
    }
    message = EmailMultiAlternatives(
        str(report),
        render_to_string("reports/mail.txt", context),
        to=[delivery.user.email],
        headers=headers,
    )
    message.attach_alternative(render_to_string("reports/mail.html", context), "text/html")
    message.attach(report.file_name("pdf"), pdf, files.TYPES["pdf"])
    return message


def _deliver(delivery: Delivery, message: EmailMultiAlternatives) -> None:
    delivery.attempts += 1
    try:
        if not message.send():
            raise ValueError("the user has no e-mail address")
    except (OSError, ValueError) as error:
        refused = isinstance(error, smtplib.SMTPRecipientsRefused) and all(
            code >= 500 for code, _ in error.recipients.values()
        )
        delivery.error = storable(f"The mail server did not take it: {error}.")
        if refused or isinstance(error, ValueError) or delivery.attempts >= MOST_ATTEMPTS:
            delivery.state = Sending.FAILED
    else:
        delivery.state, delivery.error, delivery.sent_at = Sending.SENT, "", now()
    delivery.save()

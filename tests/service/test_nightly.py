"""The whole chain: two schedulers, a worker and a mail server."""

import io
from datetime import UTC, datetime, timedelta

import pypdf
import pytest

from tests.support import tiny
from tests.support.servers import wait_for


def test_missed_nights_are_reported_once_and_mailed(either, smtp):
    site = either
    today = datetime.now(UTC).date()
    site.env["EMAIL_URL"] = smtp.url
    site.run(
        "import",
        tiny.write(
            site.folder / "case",
            tiny.network() | {"readings.csv": tiny.readings(days=4, first=today - timedelta(3))},
        ),
    )
    site.account  # noqa: B018
    site.sql("UPDATE preferences_preferences SET report_time = '00:00:00'")
    site.sql(
        f"INSERT INTO reports_night (day, finished_at) VALUES ('{today - timedelta(3)}', '{today}')"
    )
    site.serve("web")
    session = site.signed_in()
    address = f"{site.url}/account/"
    form = {
        "action": "subscribe",
        "email": "chief@example.org",
        "daily": "on",
        "all_networks": "on",
    }
    assert (
        "is saved"
        in session.post(address, form | {"csrfmiddlewaretoken": session.cookies["csrftoken"]}).text
    )
    for command in ("beat", "beat", "worker"):
        site.start(command)

    wait_for(
        lambda: site.sql("SELECT 1 FROM reports_delivery WHERE attempts > 0"), lambda: site.log
    )
    assert "has not reached chief" in session.get(f"{site.url}/reports/").text
    smtp.start()
    wait_for(lambda: len(smtp.messages) >= 2, site.jobs)
    site.wait_idle()

    daily = [
        row for row in site.get("reports/", kind="daily")["results"] if row["last_day"] < str(today)
    ]
    assert [(row["last_day"], row["loss_kwh"]) for row in daily] == [
        (str(today - timedelta(n)), pytest.approx(tiny.DAY_LOSS_KWH)) for n in (1, 2)
    ]
    assert len({message["Subject"] for message in smtp.messages}) == len(smtp.messages)
    for message in smtp.messages:
        attached = (
            pypdf.PdfReader(io.BytesIO(next(message.iter_attachments()).get_content()))
            .pages[0]
            .extract_text()
        )
        assert all(
            f"{tiny.DAY_LOSS_KWH:.2f} kWh" in text
            for text in (attached, message.get_body(("plain",)).get_content())
        )
    status = session.get(f"{site.url}/status/").text
    assert "2 schedulers running" in status
    assert "messages reach a worker" in status
    assert " job=" in site.log

    wait_for(
        lambda: not site.sql("SELECT 1 FROM studies_daychange"), "the scheduler to sum the days up"
    )
    assert (
        f"{tiny.DAY_LOSS_KWH:.2f} kWh"
        in session.get(f"{site.url}/?from={today - timedelta(1)}").text
    )

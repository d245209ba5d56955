import pytest
from django.utils.timezone import now

from radialweb.advice.handlers import WEEK, refresh_advice
from radialweb.advice.models import Item, Review
from radialweb.demo.networks import substation
from radialweb.demo.readings import Quirks
from radialweb.jobs.models import Job
from radialweb.networks.models import Revision, Substation
from radialweb.reports.content import gather
from radialweb.studies.models import SubstationDay
from tests.support import tiny
from tests.support.cases import MONDAY
from tests.support.stored import import_simulated, import_tiny, work

pytestmark = pytest.mark.django_db
NETWORK = substation("Test", 11, 60, "country", "UTC", smart_share=0.7)


def test_a_wrong_phase_is_found_accepted_and_gone(signed_in):
    consumer = next(c for c in NETWORK.consumers if c.integration and c.phase == "a")
    import_simulated([NETWORK], 4, Quirks(true_phase={consumer.number: "c"}))
    refresh_advice()
    work()
    client, item = signed_in("engineer"), Item.objects.get(kind="phase")
    assert (item.subject, item.facts["found_phase"]) == (consumer.number, "c")
    assert all(
        client.get(f"/advice/{pk}/").status_code == 200
        for pk in Item.objects.values_list("pk", flat=True)
    )
    listed = [row["kwh_per_year"] for row in client.get("/api/v1/advice/").json()["results"]]
    assert listed == sorted(listed, reverse=True)
    assert gather(MONDAY, MONDAY, None)["advice"][0]["kwh_per_year"] == listed[0] > 0

    address = f"/substations/{Substation.objects.get().pk}/advice/"
    assert "Order,Consumer,Pillar,From,To" in client.get(address, {"download": "moves.csv"}).text
    client.post(address, {"action": "accept", "consumer": consumer.number, "valid_from": MONDAY})
    assert Revision.objects.latest("number").created_by == "engineer"
    assert SubstationDay.objects.get(day=MONDAY).stale
    work()
    refresh_advice()
    assert not Job.objects.filter(state="queued").exists()
    Review.objects.update(made_at=now() - WEEK)
    refresh_advice()
    work()
    assert not Item.objects.filter(kind="phase").exists()


def test_what_if_leaves_the_records_alone(signed_in):
    import_tiny()
    client, own = signed_in("engineer"), Substation.objects.get()
    answer = client.post(f"/substations/{own.pk}/what-if/", {"voltage_pu": 1.05})
    work()
    before, after = Job.objects.get(kind="what_if").result["figures"]["lowest_v"]
    assert (before, after) == pytest.approx(
        (tiny.end_voltage(10), tiny.end_voltage(10, source_v=1.05 * tiny.PHASE_V))
    )
    assert f"from {before:.1f} to {after:.1f} V" in client.get(answer.url).text
    assert Revision.objects.count() == 1
    answer = client.post(
        f"/substations/{own.pk}/what-if/", {"add": "load", "size": 5000, "pillar": "E"}
    )
    work()
    assert "no step has a solution" in client.get(answer.url).text

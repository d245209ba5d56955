import pytest

from radialweb.queries.profiles import fitting_profile
from radialweb.queries.visible import INSTALLATION
from radialweb.studies.models import Profile
from solver.interface import LEAST_METERS, Group

pytestmark = pytest.mark.django_db


def store(consumer_type, consumption_class, meters):
    Profile.objects.create(
        type=consumer_type, consumption_class=consumption_class, meters=meters, curves={"p": [1]}
    )


def fitting_group():
    return fitting_profile(INSTALLATION, Group(1, 2)).group


def test_the_narrowest_group_that_fits_is_used():
    store(None, None, meters=100)
    store(1, 3, meters=100)
    store(1, 2, meters=LEAST_METERS)
    assert fitting_group() == Group(1, 2)


def test_a_thin_profile_gives_way_to_a_wider_one():
    store(1, 2, meters=LEAST_METERS - 1)
    store(1, None, meters=100)
    assert fitting_group() == Group(1, None)


def test_the_operators_own_profile_comes_before_a_narrower_learned_one():
    store(1, 2, meters=100)
    store(None, None, meters=0)
    assert fitting_group() == Group(None, None)

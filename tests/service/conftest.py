import pytest

from tests.support.site import Site


@pytest.fixture
def embedded(tmp_path):
    with Site(tmp_path / "embedded") as site:
        yield site


@pytest.fixture
def production(tmp_path, postgres, redis):
    with Site(
        tmp_path / "production", DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url
    ) as site:
        yield site


@pytest.fixture(params=["embedded", "production"])
def either(request):
    return request.getfixturevalue(request.param)

import pytest


@pytest.fixture
def client(signed_in):
    return signed_in()

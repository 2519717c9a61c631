import pytest
import toy


@pytest.fixture
def toy_kind():
    toy.register()
    yield
    toy.unregister()

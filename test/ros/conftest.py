import pytest


@pytest.fixture
def lab(tmp_path):
    from ros_support import Lab

    with Lab(tmp_path) as opened:
        yield opened

import os
import signal

import pytest
from release_support import build_release, first_release, second_release  # noqa: F401


def pytest_configure():
    # Tests run side by side, and the idle threads of NumPy's BLAS spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A shell's background job ignores SIGINT, and so would every process that a test starts.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def lab(tmp_path):
    from ros_support import Lab

    with Lab(tmp_path) as opened:
        yield opened


@pytest.fixture
def network():
    from ros_hosts import Network, why_unavailable

    if reason := why_unavailable():
        pytest.skip(reason)
    with Network() as opened:
        yield opened

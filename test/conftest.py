import ctypes
import os
import signal
import sys

import pytest
from release_support import build_release, first_release, second_release  # noqa: F401

CLONE_NEWNS, MS_REC, MS_PRIVATE = 0x20000, 0x4000, 0x40000


def take_own_shared_memory():
    """Fast DDS shares its memory's ports between domains, and some tests kill nodes that hold one.

    So each worker gets a /dev/shm of its own, where it has the right to mount one.
    """
    libc = ctypes.CDLL(None)
    if not (libc.unshare(CLONE_NEWNS) or libc.mount(None, b"/", None, MS_REC | MS_PRIVATE, None)):
        libc.mount(b"none", b"/dev/shm", b"tmpfs", 0, None)


def pytest_configure():
    if sys.platform == "linux" and "PYTEST_XDIST_WORKER" in os.environ:
        take_own_shared_memory()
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

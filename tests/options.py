"""The test suite's own options."""

import pytest

STAND_INS = [
    "sim:width=160,height=120",
    "replay:burst",
    "pi:",
    "pi:imx219,raw=0",
    "pi:0,roi=40x30+11+7",
    "usb:",
    "usb:0,format=MJPEG",
]


def pytest_addoption(parser):
    parser.addoption("--camera", action="append", metavar="SOURCE", help="a real camera for test_any_camera.py")
    parser.addoption("--soak", action="store_true", help="run the kill and leak tests at full length")


@pytest.fixture
def soak(request):
    return request.config.getoption("soak")


def pytest_generate_tests(metafunc):
    if "source" in metafunc.fixturenames:
        metafunc.parametrize("source", metafunc.config.getoption("camera") or STAND_INS)

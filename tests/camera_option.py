"""`--camera SOURCE` points the tests of `test_any_camera.py` at that camera, in place of the fakes."""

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


def pytest_generate_tests(metafunc):
    if "source" in metafunc.fixturenames:
        metafunc.parametrize("source", metafunc.config.getoption("camera") or STAND_INS)

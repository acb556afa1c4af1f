import http.client
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from tests.rigs import eventually


@pytest.mark.parametrize("sent", [b"", b"GET /api/status HTTP/1.1\r\n", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"])
def test_idle_connections_make_way_and_a_request_in_hand_does_not(site, sent):
    with ExitStack() as stack:
        shot = stack.enter_context(ThreadPoolExecutor()).submit(site.http, "/api/shots", {"delay": 1, "fuse": False})
        eventually(lambda: site.status()["state"] == "capturing")
        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port))).sendall(sent)
        link = http.client.HTTPConnection("127.0.0.1", site.port, timeout=20)  # idle ones time out only after 30 s
        link.request("GET", "/api/status")
        assert (link.getresponse().status, shot.result().status) == (200, 201)
        link.close()


def test_stopping_while_the_view_is_polled_prints_no_traceback(new_site):
    site, done = new_site(), threading.Event()

    def poll():
        while not done.is_set():
            with suppress(OSError, http.client.HTTPException):
                site.http("/api/cameras/0/view")

    with ThreadPoolExecutor(6) as pool:
        for _ in range(6):
            pool.submit(poll)
        try:
            for _ in range(3):
                site.view()
                assert site.stop() == 0
                site.start()
        finally:
            done.set()
    assert "Traceback" not in site.log and "error" not in site.log.lower()

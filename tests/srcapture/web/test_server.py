import http.client
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from tests.rigs import eventually


@pytest.mark.parametrize("sent", [b"", b"GET /api/status HTTP/1.1\r\n", b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"])
def test_idle_connections_hold_up_no_request(site, sent):
    with ExitStack() as stack:
        shot = stack.enter_context(ThreadPoolExecutor()).submit(site.http, "/api/shots", {"delay": 1, "fuse": False})
        eventually(lambda: site.status()["state"] == "capturing")
        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port))).sendall(sent)
        link = http.client.HTTPConnection("127.0.0.1", site.port, timeout=240)
        link.request("GET", "/api/status")
        assert (link.getresponse().status, shot.result().status) == (200, 201)
        link.close()


def test_a_shot_in_hand_is_answered_before_the_daemon_stops(new_site, fakes):
    fakes()
    site = new_site(source="pi:0,mode=64x48")
    with ThreadPoolExecutor() as pool:
        shot = pool.submit(site.http, "/api/shots", {"frames": 40, "fuse": False})
        eventually(lambda: list(site.store.glob(".unfinished-*")) or shot.done())
        assert site.stop() == 0
    assert len(list((site.store / shot.result().json["id"]).glob("*.dng"))) == 40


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

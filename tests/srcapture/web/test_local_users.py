"""Without a token, the page admits the users whom the socket admits, and no others."""

import http.client
import os
import pwd
import signal
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from srcapture.remote.client import dial
from tests.rigs.site import Site

MEMBER, OUTSIDER = "daemon", "nobody"
TOKEN = "0123456789abcdef"


@contextmanager
def acting_as(name):
    """The kernel takes this process, and each socket that it makes, for that user's."""
    user, groups = pwd.getpwnam(name), os.getgroups()
    os.initgroups(name, user.pw_gid)
    os.setegid(user.pw_gid)
    os.seteuid(user.pw_uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(groups)


@pytest.fixture
def shared_site():
    """Starts a site in a folder that all can enter, whose socket has the group of MEMBER."""
    if os.geteuid():
        pytest.skip("only root can act as other users")
    "preloaded".encode("idna")  # other users may be unable to import from this Python
    made = []

    def make(web=""):
        made.append(site := Site(Path(folder), web=web, shot="frames = 1\nfuse = false"))
        site.config.write_text(f"socket_group = '{MEMBER}'\n{site.config.read_text()}")
        return site.start()

    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield make
        for site in made:
            site.stop(signal.SIGKILL)
            assert "Traceback" not in site.log


def admitted(site, user, host="127.0.0.1"):
    """Whether the socket admits the user, and whether the page does."""
    with acting_as(user):
        link = http.client.HTTPConnection(host, site.port, timeout=240)
        link.request("GET", "/api/status", headers={"Host": "localhost"})
        by_page = link.getresponse().status == 200
        link.close()
        try:
            dial(site.socket).close()
        except PermissionError:
            return False, by_page
    return True, by_page


def test_a_user_whom_the_socket_refuses_can_neither_delete_nor_shoot_nor_read(shared_site):
    name = (site := shared_site()).shoot()
    shot = f"/api/shots/{name}"
    reading = ["/api/status", "/api/settings", "/api/cameras/0/view", "/api/shots", shot, f"{shot}/frames.zip"]
    requests = [(path, None, "GET") for path in reading]
    requests += [(path, {}, "POST") for path in ("/api/shots", "/api/uploads", f"{shot}/fuse")]
    with acting_as(OUTSIDER):
        replies = [site.http(*request) for request in [*requests, (shot, None, "DELETE")]]
    assert {(reply.status, reply.json and reply.json.get("code")) for reply in replies} == {(403, "forbidden")}
    assert f"usermod -aG {MEMBER} {OUTSIDER}" in replies[0].json["message"]
    assert [path.name for path in site.store.iterdir()] == [name]
    with acting_as(MEMBER):
        assert [site.http("/api/shots", {}).status, site.http(shot, verb="DELETE").status] == [201, 200]


@pytest.mark.parametrize(
    ("address", "host"), [("127.0.0.1", "127.0.0.1"), ("127.0.0.1", "::ffff:127.0.0.1"), ("::1", "::1")]
)
def test_the_page_follows_the_permissions_of_the_socket_and_its_folder(shared_site, address, host):
    if ":" in host:
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            pytest.skip("this machine has no IPv6")
    site, yes, no = shared_site(f"address = '{address}'"), (True, True), (False, False)

    def verdicts():
        return [admitted(site, user, host) for user in ("root", MEMBER, OUTSIDER)]

    assert verdicts() == [yes, yes, no]
    site.socket.chmod(0o606)
    assert verdicts() == [yes, no, yes]
    site.socket.parent.chmod(0o700)
    assert verdicts() == [yes, no, no]


def test_a_user_who_hangs_up_at_once_does_not_pass_for_root(shared_site):
    """The kernel lists a connection that its owner has closed under the user 0."""
    name = (site := shared_site()).shoot()
    site.process.send_signal(signal.SIGSTOP)
    with acting_as(OUTSIDER):
        for _ in range(5):
            with socket.create_connection(("127.0.0.1", site.port)) as link:
                link.sendall(f"DELETE /api/shots/{name} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    site.process.send_signal(signal.SIGCONT)
    assert site.http("/api/shots", {}).status == 201
    assert (site.store / name).exists()


def test_with_a_token_whoever_has_it_is_admitted(shared_site):
    site = shared_site(f"token = '{TOKEN}'")
    with acting_as(OUTSIDER):
        assert [site.http("/api/status", Authorization=f"Bearer {given}").status for given in ("", TOKEN)] == [401, 200]


def test_check_warns_of_a_token_that_every_user_can_read(srcam, monkeypatch):
    monkeypatch.setattr("srcapture.service.preflight._opened", lambda _: None)  # a camera's process takes seconds
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        (config := Path(folder, "a.toml")).write_text(f"[web]\ntoken = '{TOKEN}'")
        warned = []
        for folder_mode, file_mode in ((0o755, 0o644), (0o755, 0o640), (0o750, 0o644)):
            config.parent.chmod(folder_mode)
            config.chmod(file_mode)
            warned.append("can read the token" in srcam("serve", "--check", "--config", config)[2])
    assert warned == [True, False, False]


def test_a_user_who_may_not_read_the_systems_configuration_is_told_which_group_to_join(shared_site, srcam, monkeypatch):
    site = shared_site()
    (closed := site.config.with_name("etc")).mkdir(0o750)
    monkeypatch.setattr("srcapture.remote.address.SYSTEM_CONFIG", closed / "srcam.toml")
    monkeypatch.setattr("srcapture.remote.address.SYSTEM_SOCKET", site.socket)
    assert srcam("status")[0] == 0  # which also imports all that it needs
    for words in ([], ["--config", closed / "srcam.toml"]):
        with acting_as(MEMBER):
            assert srcam("status", *words)[0] == 0
        with acting_as(OUTSIDER):
            assert f"usermod -aG {MEMBER}" in srcam("status", *words)[2]

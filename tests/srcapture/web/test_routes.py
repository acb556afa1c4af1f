import base64
import io
import json
import re
import signal
import socket
import threading
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from srcapture.web.views import sharpness
from tests.rigs import eventually

TOKEN = "0123456789abcdef"
UPLOAD = {"files": [{"name": "a.jpg", "size": 9}]}


def image(content):
    return Image.open(io.BytesIO(base64.b64decode(content.partition(",")[2]) if isinstance(content, str) else content))


def shoot(site, **options):
    reply = site.http("/api/shots", options)
    assert reply.status == 201, reply.content
    return reply.json["id"]


def test_the_live_view_magnifies_a_spot(site):
    view = site.view(query="x=1&y=0")
    assert (image(view["view"]).size, view["size"], view["focus"] > 0) == ((160, 120), [160, 120], True)
    assert list(image(view["magnified"]).size) == view["window"][2:]


def test_the_focus_meter_falls_with_blur_and_ignores_noise_and_brightness(scene):
    soft = [255 * ndimage.gaussian_filter(scene, sigma) for sigma in (0.5, 1, 2, 4)]
    readings = [sharpness(part) for part in soft]
    assert readings == sorted(readings, reverse=True) and readings[0] > 2 * readings[-1]
    assert sharpness(np.random.default_rng(0).normal(soft[2], 8)) == pytest.approx(readings[2], rel=0.05)
    assert sharpness(soft[2] / 2) == pytest.approx(readings[2], rel=0.08)


@pytest.mark.parametrize("picture", ["png", "jpg", "tif", "dng"])
def test_a_cropped_shot_can_be_shown_and_downloaded(site, picture):
    shot = site.settled(name := shoot(site, preset="quick", crop="10,20,64,48", picture=picture))
    assert (shot["state"], shot["report"]["size"], len(shot["frames"])) == ("done", [128, 96], 3)
    before, after, thumbnail = (site.http(f"/api/shots/{name}/{part}.jpg") for part in ("before", "after", "thumbnail"))
    assert [image(reply.content).size for reply in (before, after, thumbnail)] == [(64, 48), (128, 96), (64, 48)]
    assert np.abs(np.asarray(image(after.content).reduce(2), float) - image(before.content)).mean() < 12
    assert site.http(f"/api/shots/{name}/after.jpg", If_None_Match=after.headers["ETag"]).status == 304
    file = site.http(f"/api/shots/{name}/files/picture.{picture}")
    assert file.content == (site.store / name / f"picture.{picture}").read_bytes()
    archive = zipfile.ZipFile(io.BytesIO(site.http(f"/api/shots/{name}/frames.zip").content))
    assert {n: archive.read(n) for n in archive.namelist()} == {
        f"{name}/{n}": (site.store / name / n).read_bytes() for n in ["burst.json", *shot["frames"]]
    }


def test_fusing_again_replaces_the_result_only_once_it_succeeds(site):
    site.settled(name := shoot(site, crop="0,0,64,48"))
    assert site.http(f"/api/shots/{name}/fuse", {"method": "fourier", "scale": 2.5}).status == 202
    kept = site.settled(name)
    assert (kept["state"], kept["settings"]["method"], kept["files"]["picture"]) == ("done", "auto", "picture.png")
    assert "whole number" in kept["failure"]
    site.http(f"/api/shots/{name}/fuse", {"scale": 3, "picture": "jpg", "crop": None})
    again = site.settled(name)
    assert (again["report"]["size"], again["failure"]) == ([480, 360], None)
    left = {path.name for path in (site.store / name).iterdir()} - {*again["frames"]}
    assert left == {"burst.json", "job.json", "picture.jpg", "report.json"}
    assert json.loads((site.store / name / "job.json").read_text())["trigger"]["by"] == "web"


def test_a_restart_finishes_fusing_again_and_leaves_alone_what_is_only_stored(new_site):
    site = new_site(shot="frames = 2\nmethod = 'fast'")
    stored, name = shoot(site, fuse=False), shoot(site)
    site.settled(name)
    site.stop(signal.SIGKILL)
    (site.store / name / "job-again.json").write_text('{"format": 1, "fusing": {"scale": 1, "method": "fast"}}')
    assert site.start().settled(name)["report"]["size"] == [96, 64]
    assert (site.settled(stored)["state"], site.finished(stored)["state"]) == ("stored", "stored")
    assert site.stop() == 0


def test_the_gallery_comes_in_pages(site):
    names = [shoot(site, frames=1, fuse=False) for _ in range(3)]
    first = site.http("/api/shots?limit=2").json
    assert ([shot["id"] for shot in first["shots"]], first["more"]) == (names[:0:-1], True)
    assert site.http(f"/api/shots?limit=1&before={names[1]}").json["shots"] == [
        {"id": names[0], "state": "stored", "taken": site.http(f"/api/shots/{names[0]}").json["taken"]}
    ]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/api/shots", {"frames": 0}, 400, "frames must be"),
        ("/api/shots", {"preset": "<b>"}, 400, "no preset '<b>'"),
        ("/api/shots", {"preset": [1]}, 400, "no preset"),
        ("/api/shots", {"lamps": 1}, 400, "Only a preset"),
        ("/api/shots", {"crop": "100,0,100,100"}, 400, "reaches to 200"),
        ("/api/shots", {"crop": "0,0,20,20/all"}, 400, "2 crops for 1 camera"),
        ("/api/shots", "[1]", 400, "JSON object"),
        ("/api/shots", "{", 400, "JSON object"),
        ("/api/shots", "[" * 7000, 400, "nested"),
        ("/api/shots?limit=1e9", None, 400, "limit must be"),
        ("/api/cameras/1/view", None, 400, "no camera 1"),
        ("/api/cameras/0/view?gain=99", None, 400, "from 1 to 16"),
        ("/api/cameras/0/view?x=nan", None, 400, "x must be"),
        ("/api/shots/20200101-000000-000", None, 404, "no shot"),
        ("/api/nothing", None, 404, "routes"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_request_is_explained_and_takes_no_shot(site, path, body, status, words):
    latest, reply = site.status()["latest"], site.http(path, body)
    assert (reply.status, words in reply.json["message"], site.status()["latest"]) == (status, True, latest)


def test_a_large_body_is_refused_unread(site):
    assert site.http("/api/shots", "", Content_Length="1000000000").status == 413
    assert site.http("/api/shots", {"crop": " " * 100_000}).status == 413


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example"},
    ],
)
def test_another_site_can_neither_trigger_nor_read(site, headers):
    assert [site.http("/api/shots", body, **headers).status for body in ({}, None)] == [403, 403]
    assert site.http("/api/shots/20200101-000000-000", verb="DELETE", **headers).status == 403


def test_no_form_can_trigger_and_no_page_can_embed(site):
    assert site.http("/api/shots", "{}", Content_Type="text/plain").status == 400
    headers = site.http("/").headers
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Cross-Origin-Resource-Policy"] == "same-origin"


def test_no_route_leaves_the_store(site):
    shot, secret = site.store / (name := shoot(site, fuse=False)), Path("secret.png").absolute()
    Image.new("RGB", (160, 120)).save(secret)
    (shot / "000.png").unlink()
    for link in ("000.png", "picture.png", "preview.jpg"):
        (shot / link).symlink_to(secret)
    (site.store / "20200101-000000-001").symlink_to(shot)
    tails = [
        "files/000.png",
        "files/..",
        "files/..%2f..%2fsrcam.toml",
        "files/../../srcam.toml",
        "files/%00",
        "frames.zip",
    ]
    paths = [f"/api/shots/{name}/{tail}" for tail in (*tails, "before.jpg", "after.jpg", "thumbnail.jpg")]
    paths += [
        "/api/shots/../files/srcam.toml",
        "/api/shots/20200101-000000-001",
        "/page/../app.py",
        "/page/..%2fapp.py",
    ]
    assert [path for path in paths if site.http(path).status not in (403, 404, 409)] == []
    assert site.http(f"/api/shots/{name}/fuse", {}).status == 403
    (shot / 'a"\r\nb.html').write_text("<script>")
    headers = site.http(f"/api/shots/{name}/files/a%22%0D%0Ab.html").headers
    assert (headers["Content-Type"], headers["Content-Disposition"][:10]) == ("application/octet-stream", "attachment")


def test_a_token_guards_every_route_that_the_manual_lists(new_site):
    site, manual = new_site(web=f"token = '{TOKEN}'"), (Path(__file__).parents[3] / "docs/web.md").read_text()
    name, routes = site.shoot("fuse=no"), re.findall(r"`(GET|POST|PUT|DELETE) (/api/[^`?]+)", manual)
    assert len(routes) == 18
    for verb, route in sorted(routes, key=lambda route: route[0] == "DELETE"):
        key = site.http("/api/uploads", UPLOAD, Authorization=f"Bearer {TOKEN}").json["upload"]
        path = route.replace("ID", name).replace("NAME", "job.json").replace("/N", "/0").replace("KEY", key)
        ask = partial(site.http, path, {"POST": {}, "PUT": b"?"}.get(verb), verb)
        assert [ask(Authorization=f"Bearer {given}").status for given in ("", "wrong", "é")] == [401] * 3
        assert ask(Authorization=f"Bearer {TOKEN}", Host="pi.local").status not in (403, 404, 405)
        site.http(f"/api/uploads/{key}", verb="DELETE", Authorization=f"Bearer {TOKEN}")
    cookie = site.http("/api/login", {"token": TOKEN}).headers["Set-Cookie"]
    assert ("SameSite=Strict" in cookie, "HttpOnly" in cookie, TOKEN in cookie + site.log) == (True, True, False)
    assert site.http("/api/status", Cookie=cookie.partition(";")[0]).status == 200


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("address = '0.0.0.0'", "needs a token"),
        ("token = 'short'", "16 to 200"),
        ("address = 'pi.local'", "IP address"),
    ],
)
def test_an_open_address_needs_a_good_token(srcam, table, words):
    Path("a.toml").write_text(f"[web]\n{table}")
    status, _, said = srcam("serve", "--check", "--config", "a.toml")
    assert (status, words in said, "short" in said) == (2, True, False)


def test_a_port_in_use_stops_no_shot(daemon):
    with socket.create_server(("127.0.0.1", 0)) as other:
        served = daemon(f"[web]\nport = {other.getsockname()[1]}").start()
        assert "in use" in served.status()["problems"]["web page"]
        assert served.shoot()
    eventually(lambda: not served.status()["problems"])


def test_each_camera_of_a_rig_is_watched_while_it_shoots_and_has_its_own_crop(new_site, fakes):
    fakes()
    site, done, views = new_site("[[camera]]\nsource = 'usb:'", source="pi:0"), threading.Event(), []

    def watch(number):
        while not done.is_set():
            views.append((number, *site.view(number)["size"]))

    watchers = [threading.Thread(target=watch, args=[number]) for number in (0, 1)]
    for watcher in watchers:
        watcher.start()
    eventually(lambda: len(set(views)) == 2)
    names = [shoot(site, frames=6, method="fast", reference=0, crop="8,8,64,48/all") for _ in range(2)]
    done.set()
    for watcher in watchers:
        watcher.join()
    frames = json.loads((site.store / names[-1] / "burst.json").read_text())["frames"]
    assert len(frames) == 12
    assert site.settled(names[0])["report"]["size"] == [128, 96]

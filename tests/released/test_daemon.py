"""One daemon, on the configuration and the store of the release."""

import json
import re
import signal
from functools import partial

import pytest
from PIL import Image

from tests.released.release import missing
from tests.rigs import eventually
from tests.rigs.site import Site

TOKEN = "sixteen-letters-or-more"


@pytest.fixture(scope="module")
def site(release, tmp_path_factory):
    site = Site(folder := tmp_path_factory.mktemp("released"))
    release.unpack(folder)
    site.config.write_text(f"{site.config.read_text()}\n[web]\nport = {site.port}\ntoken = '{TOKEN}'\n")
    try:
        yield site.start(XDG_STATE_HOME=str(folder), SRCAM_CALIBRATION=str(folder / "calibration"))
    finally:
        site.stop(signal.SIGKILL)
    assert "Traceback" not in site.log


@pytest.fixture(scope="module")
def with_ids(release, site):
    site.finished(fresh := site.shoot("compare=jpg"))
    return partial(release.with_ids, fresh=fresh)


def test_the_line_protocol_answers_as_before(release, site, with_ids):
    for request, reply in release.surface["protocol"].items():
        assert re.match(with_ids(reply), answer := site.ask(with_ids(request))), f"{request}: {answer}"
    assert site.ask("STATUS" + 1024 * "?").startswith("ERR too-long ")


def test_the_json_has_its_keys(release, site, with_ids, srcam):
    surface = release.surface
    answers = [(name, site.ask(with_ids(line)).removeprefix("OK ")) for line, name in surface["json_replies"].items()]
    for line, name in surface["json_commands"].items():
        answers.append((name, srcam(*with_ids(line).split(), "--config", site.config)[1]))
    for name, answer in answers:
        assert missing(surface["objects"][name], json.loads(answer)) == [], name


def test_an_old_picture_is_handed_over_untouched(release, site, srcam, tmp_path):
    name = release.shots["finished"]
    assert srcam("result", name, "-o", "copy.png", "--config", site.config)[0] == 0
    assert (tmp_path / "copy.png").read_bytes() == (release.written / "shots" / name / "picture.png").read_bytes()


def test_the_routes_answer_as_before(release, site, with_ids):
    def answer_to(route):
        answer = site.http(with_ids(route["path"]), route.get("body"), Authorization=f"Bearer {TOKEN}")
        return answer.status not in (409, 503) and answer  # the live view is not there at once

    for route in release.surface["web"]["routes"]:
        answer = eventually(lambda route=route: answer_to(route), 60)
        promised = route.get("status", 200), route.get("type", "application/json")
        assert (answer.status, answer.headers.get_content_type()) == promised, route
        for name in route.get("objects", ()):
            assert missing(release.surface["objects"][name], answer.json) == [], route
        if "code" in route:
            assert answer.json["code"] == route["code"] and answer.json["message"], route


def test_the_old_shots_are_listed_with_their_states(release, site):
    query = f"/api/shots?limit=3&before={release.shots['unfused']}"
    listed = {shot["id"]: shot["state"] for shot in site.http(query, Authorization=f"Bearer {TOKEN}").json["shots"]}
    states = {"finished": "done", "stored": "stored", "failed": "failed"}
    assert listed == {release.shots[kind]: state for kind, state in states.items()}


def test_the_unfused_shot_is_finished_unasked_and_as_its_job_says(release, site):
    shot = site.store / release.shots["unfused"]
    assert not (release.written / "shots" / shot.name / "report.json").exists()
    eventually((shot / "report.json").exists)
    report, job = json.loads((shot / "report.json").read_text()), json.loads((shot / "job.json").read_text())["fusing"]
    for key in ("scale", "method", "reference", "blur"):
        assert report[key] == job[key], key
    size = tuple(job["scale"] * int(side) for side in job["crop"].split(",")[2:])
    assert Image.open(shot / f"picture.{job['picture']}").size == size

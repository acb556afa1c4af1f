import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.papers.chapter_3 import LAMPS, median_error, shaded, sphere
from srcapture.formats.lamps import parse_direction, read_lamps
from srcore import InputError, super_resolve


@pytest.fixture
def lit():
    (folder := Path("ball")).mkdir()
    for number, frame in enumerate(shaded(48)):
        Image.fromarray(np.rint(240 * frame[..., None] * (1, 0.8, 0.6)).astype(np.uint8)).save(folder / f"{number}.png")
    np.savetxt("lights.txt", LAMPS)
    return folder


def test_options_and_registration_reach_the_method(srcam, folder, colour_frames):
    words = "-o a.tif --method map --register keren --option Prior=uniform --option iterations=3"
    assert srcam("fuse", folder, *words.split())[0] == 0
    options = {"prior": "uniform", "iterations": 3}
    expected = super_resolve(colour_frames[:4], method="map", register="keren", options=options).image
    assert tifffile.imread("a.tif") / 65535 == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "dng"])
def test_invented_detail_is_marked_in_the_report_and_the_file(srcam, folder, scene, suffix):
    Path("faces/s1").mkdir(parents=True)
    Image.fromarray((255 * scene[:60, :60]).astype(np.uint8)).save("faces/s1/1.pgm")
    words = f"-o a.{suffix} --report r.json --method hallucinate --training faces --crop 0,0,48,48"
    status, _, said = srcam("fuse", folder, *words.split())
    assert (status, json.loads(Path("r.json").read_text())["invented"]) == (0, True)
    assert "was invented" in said
    assert b"was invented" in Path(f"a.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--method hallucinate", "--training"),
        ("--method hallucinate --training nowhere", "nowhere is none"),
        ("--method ibp --option trim", "KEY=VALUE"),
        ("--method ibp --option smoothing=1", "It has iterations, freeze, trim"),
    ],
)
def test_wrong_requests_for_a_method(srcam, folder, words, cause):
    status, _, said = srcam("fuse", folder, "-o", "a.png", *words.split())
    assert (status, cause in said, Path("a.png").exists()) == (2, True, False)


def test_relight_writes_a_picture_and_normals(srcam, lit):
    Image.new("RGB", (48, 48)).save(lit / "ball.mask.png")
    words = "-o left.png --light -1,0,1 --normals n.tif --albedo a.png"
    assert srcam("relight", lit, *words.split())[0] == 0
    assert median_error(tifffile.imread("n.tif") / 32767.5 - 1, sphere(96)[1] > 0) < 1.5
    picture = np.asarray(Image.open("left.png"))
    assert picture[48, 24, 0] > 2 * picture[48, 72, 0]
    assert picture[48, 48] / picture[48, 48, 0] == pytest.approx([1, 0.8, 0.6], abs=0.03)


def test_relight_takes_each_frames_lamp_from_a_shot(srcam, lit):
    frames = [{"file": f"{n}.png", "lamp": n + 1} for n in (8, 4, 0, 7, 6)]
    (lit / "burst.json").write_text(json.dumps({"format": 1, "frames": frames}))
    assert srcam("relight", lit, "-o", "a.png", "--normals", "n.tif")[0] == 0
    assert median_error(tifffile.imread("n.tif") / 32767.5 - 1, sphere(96)[1] > 0) < 1.5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--range 0:5", "5 frames, but"),
        ("--lights no.txt", "no.txt"),
        ("--light up", "x,y,z"),
        ("--normals ball/0.png", "inputs"),
    ],
)
def test_wrong_requests_for_relight(srcam, lit, words, cause):
    status, _, said = srcam("relight", lit, "-o", "a.png", *words.split())
    assert (status, cause in said) == (2, True)


@given(
    st.lists(st.tuples(*[st.integers(-99, 99).map(lambda n: n / 8)] * 3).filter(any), min_size=1, max_size=5),
    st.sampled_from([(" ", "."), ("\t", ","), (",", "."), (", ", "."), (";", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([[], ["x y z"], ["# 3 lamps", ""]]),
)
def test_lamps_are_read_in_any_usual_form(lamps, marks, ending, encoding, head):
    lines = head + [marks[0].join(str(n).replace(".", marks[1]) for n in lamp) for lamp in lamps]
    Path("lights.txt").write_bytes(ending.join(lines).encode(encoding))
    assert read_lamps(Path("lights.txt")) == lamps


@given(st.text() | st.text("0123456789 ,;.-e\n"))
def test_any_text_gives_lamps_or_a_clear_error(text):
    Path("lights.txt").write_text(text, "utf-8")
    try:
        lamps = read_lamps(Path("lights.txt"))
    except InputError as error:
        assert "lights.txt" in str(error)
    else:
        assert all(parse_direction(" ".join(map(str, lamp))) == lamp for lamp in lamps)

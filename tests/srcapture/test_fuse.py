import json
import os
import pty
import shutil
import struct
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from srcapture.cameras.sim.sensor import to_light
from srcore import super_resolve

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


def report():
    return json.loads(Path("report.json").read_text())


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_a_folder_gives_what_the_core_gives(srcam, folder, colour_frames, method):
    status, out, err = srcam("fuse", folder, "-o", "out.tif", "--report", "report.json", "--method", method)
    assert (status, err) == (0, "")
    assert "256x192 pixels from 4 of 4 frames" in out
    pixels = tifffile.imread("out.tif")
    assert pixels.dtype == np.uint16
    assert np.abs(pixels / 65535 - super_resolve(colour_frames[:4], method=method).image).max() < 1e-4
    assert [frame["file"] for frame in report()["frames"]] == ["0.png", "1.png", "2.png", "3.png"]
    assert {"read", "register", "validate", "write"} < set(report()["seconds"])


def test_frames_of_two_folders_are_told_apart(srcam, folder):
    folders = [shutil.copytree(folder, name) for name in "ab"]
    _, _, err = srcam("fuse", *folders, "-o", "out.png", "--report", "report.json", "--method", "fast")
    assert "b/2.png: it repeats a/2.png" in err or "a/2.png: it repeats b/2.png" in err
    assert [frame["file"] for frame in report()["frames"]] == [f"{name}/{n}.png" for name in "ab" for n in range(4)]


def test_linear_output(srcam, folder):
    srcam("fuse", folder, "-o", "coded.tif", "--method", "fast")
    srcam("fuse", folder, "-o", "linear.tif", "--method", "fast", "--linear")
    assert np.abs(tifffile.imread("linear.tif") / 65535 - to_light(tifffile.imread("coded.tif") / 65535)).max() < 1e-4


def test_the_comparison_has_the_enlarged_frame_beside_the_result(srcam, folder):
    srcam("fuse", folder, "-o", "out.png", "--compare", "both.png", "--scale", 3, "--reference", 1)
    both, result = np.asarray(Image.open("both.png")), np.asarray(Image.open("out.png"))
    assert np.array_equal(both[-288:, -384:], result)
    assert np.array_equal(both[-288:, :384], Image.open(folder / "1.png").resize((384, 288), Image.Resampling.BICUBIC))


def test_the_manifest_sets_the_order_and_the_blur(srcam, folder):
    frames = [{"file": name, "blur": 0.45} for name in ("3.png", "0.png")]
    (folder / "burst.json").write_text(json.dumps({"format": 1, "frames": frames}))
    assert srcam("fuse", folder, "-o", "out.png", "--report", "report.json", "-q")[:2] == (0, "")
    assert [frame["file"] for frame in report()["frames"]] == ["3.png", "0.png"]
    assert report()["blur"] == 0.45


@pytest.mark.parametrize("length", [0, 20, 5000])
def test_a_damaged_frame_is_skipped_and_keeps_its_number(srcam, folder, length):
    (folder / "1.png").write_bytes((folder / "1.png").read_bytes()[:length])
    status, _, err = srcam("fuse", folder, "-o", "out.png", "--report", "report.json", "--reference", 2)
    assert status == 0
    assert "warning: 1.png was skipped" in err
    assert [frame["used"] for frame in report()["frames"]] == [True, False, True, True]
    assert report()["reference"] == 2
    assert report()["frames"][2]["transform"] == np.eye(3).tolist()
    assert srcam("fuse", folder, "-o", "out.png", "--reference", 1)[0] == 2


def test_fusing_into_the_bursts_own_folder_can_be_repeated(srcam, folder):
    for _ in range(2):
        status, out, _ = srcam("fuse", folder, "-o", folder / "out.jpg", "--compare", folder / "both.png")
        assert status == 0
        assert "4 of 4" in out


def test_an_input_is_never_overwritten(srcam, folder):
    (folder / "burst.json").write_text('{"frames": [{"file": "0.png"}, {"file": "1.png"}]}')
    Path("link.png").symlink_to(folder / "1.png")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for words in (
        ["-o", "burst/0.png"],
        ["-o", "link.png"],
        ["--compare", "burst/1.png"],
        ["--report", "burst/burst.json"],
    ):
        status, _, err = srcam("fuse", folder, "-o", "out.png", *words)
        assert status == 2
        assert "never overwritten" in err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def png_claiming(width, height):
    chunks = (b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0), b"IDAT" + zlib.compress(b"\0"), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("empty", "empty holds no frames"),
        ("absent", "absent does not exist"),
        ("text.png", "text.png cannot be read: it is not a PNG"),
        ("burst notes.txt", "notes.txt cannot be read"),
        ("burst/0.png small.png", "small.png is 40x30 pixels, but burst/0.png is 128x96"),
        ("giant.png", "giant.png is 90000x90000"),
        ("large.png --scale 4", "Lower the scale"),
        ("large.png " * 60, "megapixels in all"),
        ("burst --scale 1000", "scale must be a number from 1 to 4"),
        ("burst --scale nan", "scale must be"),
        ("burst --scale big", "--scale"),
        ("burst --blur -1", "blur must be"),
        ("burst --reference 4", "from 0 to 3"),
        ("burst --method magic", "magic"),
        ("burst -o out.xyz", "out.xyz"),
        ("burst -o absent/out.png", "absent does not exist"),
        ("burst --report empty", "is a folder"),
        ("burst --compare out.png", "two outputs"),
    ],
)
def test_wrong_input_is_named_in_one_line(srcam, folder, words, cause):
    Path("empty").mkdir()
    for name in ("text.png", "notes.txt"):
        Path(name).write_text("words")
    Image.new("RGB", (40, 30)).save("small.png")
    Path("giant.png").write_bytes(png_claiming(90_000, 90_000))
    Path("large.png").write_bytes(png_claiming(8000, 6000))
    status, out, err = srcam("fuse", "-o", "out.png", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not Path("out.png").exists()


def test_a_files_name_cannot_drive_the_terminal(srcam):
    assert "\\x1b[2Ja.png" in srcam("fuse", "\x1b[2Ja.png", "-o", "out.png")[2]


def test_a_terminal_shows_progress(folder):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "srcapture", "fuse", folder, "-o", "out.png", "--method", "fast"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=ENVIRONMENT) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal ends on Linux
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"register    [########################] 100%" in shown
    assert b"\x1b[KWrote out.png" in shown


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "srcapture", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, check=True)
    assert "fuse" in done.stdout
    assert "numpy" not in done.stderr

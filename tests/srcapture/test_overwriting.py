"""An output replaces only an empty file or an unchanged result, and takes over that file's permissions."""

import errno
import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from srcapture.calibration.files import own_calibration
from srcapture.cli import fuse
from srcapture.formats.atomic import replacing
from srcapture.formats.overwriting import guarding, is_result
from srcapture.formats.write import write_result
from srcore import InputError
from tests.released.release import releases

FAST = "--method fast --scale 1"
SHOOT = f"shoot --camera sim:width=96,height=64 --frames 3 {FAST}"
RELIGHT = "relight lit --scale 1"
COMMANDS = [  # each ends in the output's name
    *(f"fuse burst {FAST} -o FILE.{suffix}" for suffix in ("png", "jpg", "tif", "fits", "dng")),
    f"fuse burst {FAST} -o new.png --report FILE.json",
    f"fuse burst {FAST} -o new.png --compare FILE.jpg",
    f"fuse burst {FAST} -o new.png --diagnostics .",
    f"{SHOOT} -o FILE.png",
    f"{SHOOT} --report FILE.json",
    f"{RELIGHT} -o FILE.png",
    f"{RELIGHT} -o new.png --normals FILE.tif",
    f"{RELIGHT} -o new.png --albedo FILE.png",
    "chart --for 128x128 -o FILE.png",
    "chart --for 128x128 -o FILE.pdf",
    "measure edge.png --plot FILE.png",
]
ACL = "system.posix_acl_access"
NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


@pytest.fixture
def subjects(folder):
    """What the commands read: a burst, frames under three lamps, and a slanted edge."""
    Path("lit").mkdir()
    np.savetxt("lit/lights.txt", [(0.5, 0, 1), (0, 0.5, 1), (-0.5, -0.5, 1)])
    for number in range(3):
        shutil.copy(folder / f"{number}.png", "lit")
    y, x = np.mgrid[:96, :96]
    Image.fromarray(np.uint8(128 + 80 * np.tanh(x - 44 - y / 12))).save("edge.png")


def photograph(path):
    """Write a file of the user's that suits its suffix, and return its content."""
    if (path := Path(path)).suffix in (".png", ".jpg", ".tif", ".pdf"):
        Image.new("L", (32, 32), 90).save(path)
    else:
        path.write_text('{"format": 1, "frames": [{"file": "0.png"}]}')
    return path.read_bytes()


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def result(name="out.png", level=0.5):
    with guarding([path := Path(name)], overwrite=False):
        write_result(path, np.full((16, 16), level, np.float32), deep=False)
    return path


def without_attributes(path):
    """Replace a file by a copy that has its mode and no checksum."""
    shutil.copymode(path, copy := shutil.copyfile(path, "copy"))
    Path(copy).replace(path)


def reader_acl(user):
    """The owner reads and writes, and besides only this user reads."""
    entries = ((1, 6, -1), (2, 4, user), (4, 0, -1), (16, 4, -1), (32, 0, -1))
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError:
        pytest.skip(f"this file system has no {name}")


def check_policy(srcam, words, path):
    photograph(path)
    before = files()
    status, _, err = srcam(*words)
    assert (status, f"{path} exists" in err, "--overwrite" in err) == (2, True, True), err
    assert files() == before  # so no shot was taken, and no other output written
    path.chmod(0o640)
    assert srcam(*words, "--overwrite")[0] == 0
    assert path.read_bytes() != before[path]
    without_attributes(path)
    inode = path.stat().st_ino
    assert srcam(*words)[0] == 0
    assert (path.stat().st_ino != inode, path.stat().st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize("line", COMMANDS)
def test_each_output_spares_a_users_file_and_replaces_its_own(srcam, subjects, line):
    check_policy(srcam, words := line.split(), Path("psfs.png" if "--diagnostics" in words else words[-1]))


def test_so_do_the_outputs_that_come_from_a_daemon(srcam, daemon, monkeypatch):
    served = daemon(shot="frames = 3\nscale = 1").start()
    monkeypatch.setenv("SRCAM_CONFIG", str(served.config))
    Path("mine").mkdir()
    served.finished(served.shoot())
    monkeypatch.chdir("mine")
    for line in (
        "result -o a.png",
        "result --preview -o b.jpg",
        "trigger method=fast -o c.tif",
        "shoot --method fast -o d.png",
        "shoot --method fast --compare e.png",
        "shoot --method fast --report f.json",
    ):
        shots = len(list(served.store.glob("*/burst.json")))
        check_policy(srcam, words := line.split(), Path(words[-1]))
        assert len(list(served.store.glob("*/burst.json"))) == shots + 2 * (words[0] != "result")


def test_a_forgotten_name_before_a_list_of_frames_costs_no_frame(srcam, folder):
    before = files()
    for words in (["-o"], ["-o", "out.png", "--report"]):
        assert srcam("fuse", *words, *sorted(folder.iterdir()))[0] == 2
    assert files() == before


def test_an_empty_file_is_replaced():
    Path("out.png").touch()
    assert Image.open(result()).size == (16, 16)


def test_a_file_that_appears_during_the_job_is_spared(srcam, folder, monkeypatch):
    develop, mine = fuse.develop, {}

    def meanwhile(stage, _):
        if stage == "write" and not mine:
            mine["out.png"] = photograph("out.png")

    monkeypatch.setattr(fuse, "develop", lambda paths, job, _, selection: develop(paths, job, meanwhile, selection))
    status, _, err = srcam("fuse", folder, "-o", "out.png", *FAST.split())
    assert (status, "out.png exists" in err, Path("out.png").read_bytes()) == (2, True, mine["out.png"])
    assert sorted(path.name for path in Path().iterdir()) == ["burst", "out.png"]


def test_what_srcam_stores_is_no_result(srcam):
    for raw in (0, 1):
        assert srcam(*SHOOT.replace("sim:", f"sim:raw={raw},").split())[0] == 0
    own_calibration("mine", "32x32 grey").save("dark", {}, np.zeros((1, 32, 32)))
    assert {"000.png", "000.dng", "burst.json"} < {path.name for path in files()}
    assert {path.name for path in files() if is_result(path)} == {"picture.png", "report.json"}


@pytest.mark.parametrize("release", releases(), ids=lambda release: release.name)
def test_a_releases_results_are_recognised_and_nothing_else_of_it(release):
    for path in filter(Path.is_file, release.written.rglob("*")):
        expected = "batches" in path.parts or path.stem in ("picture", "preview", "compare", "report")
        assert is_result(path) == expected, path


@pytest.mark.parametrize(
    "words",
    [
        "-o burst/0.png",
        "-o new.png --report calibration/mine.json",
        "-o lit/0.png --method hallucinate --training lit",
    ],
)
def test_overwrite_still_spares_what_is_read(srcam, subjects, words):
    Path("calibration").mkdir()
    photograph("calibration/mine.json")
    before = files()
    status, _, err = srcam("fuse", "burst", "--overwrite", *words.split())
    assert (status, "never overwritten" in err, files()) == (2, True, before)


def test_a_result_that_was_edited_is_spared_although_it_keeps_its_tag():
    set_attribute(path := result(), "user.probe", b"1")
    (tags := PngImagePlugin.PngInfo()).add_text("Software", "srcam")
    Image.new("L", (16, 16), 7).save(path, pnginfo=tags)
    with pytest.raises(InputError, match="has been changed since"):
        result()
    assert Image.open(path).getpixel((0, 0)) == 7


def test_a_result_that_has_gained_pages_or_notes_is_none(srcam):
    tifffile.imwrite("stack.tif", np.zeros((2, 16, 16), np.uint16), software="srcam")
    srcam("chart", "-o", "chart.pdf")
    Path("noted.pdf").write_bytes(Path("chart.pdf").read_bytes() + b"5 0 obj\n<< /Type /Annot >>\nendobj\n%%EOF\n")
    assert [is_result(Path(name)) for name in ("stack.tif", "noted.pdf", "chart.pdf")] == [False, False, True]


def test_a_read_only_result_needs_overwrite_and_stays_read_only():
    (path := result()).chmod(0o444)
    with pytest.raises(InputError, match="is read-only"):
        result()
    with guarding([path], overwrite=True), replacing(path) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o444)


def test_a_link_is_judged_by_the_file_that_it_leads_to():
    mine = photograph("mine.png")
    Path("out.png").symlink_to("mine.png")
    with pytest.raises(InputError, match="no earlier result"):
        result()
    assert Path("mine.png").read_bytes() == mine


@given(st.integers(0, 0o777), st.booleans())
def test_the_mode_is_kept_and_the_draft_is_private_until_then(mode, nameless):
    with pytest.MonkeyPatch.context() as patch:
        if not nameless:  # as on a network drive
            patch.setattr(os, "O_TMPFILE", os.O_DIRECTORY)
        (path := Path("old")).touch()
        path.chmod(mode)
        with replacing(path) as file:
            assert not os.fstat(file.fileno()).st_mode & 0o077
    assert path.stat().st_mode & 0o777 == mode | 0o400


def test_the_mode_that_counts_is_the_one_at_the_end():
    with replacing(path := result()):
        path.chmod(0o600)
    assert path.stat().st_mode & 0o777 == 0o600


def test_an_acl_is_kept_and_the_folders_is_not_added():
    listed, plain = result("listed.png"), result("plain.png")
    set_attribute(listed, ACL, reader_acl(1234))
    set_attribute(".", "system.posix_acl_default", reader_acl(4321))
    for path in (listed, plain):
        result(path, 1)
    assert (os.getxattr(listed, ACL), ACL in os.listxattr(plain)) == (reader_acl(1234), False)


@as_root
def test_the_owner_and_the_group_are_kept():
    os.chown(result(), NOBODY, NOBODY - 1)
    status = result(level=1).stat()
    assert (status.st_uid, status.st_gid) == (NOBODY, NOBODY - 1)


@as_root
@pytest.mark.parametrize(("mode", "narrowed"), [(0o660, 0o600), (0o664, 0o644), (0o604, 0o600)])
def test_a_group_that_cannot_be_kept_passes_no_rights_to_another(monkeypatch, mode, narrowed):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    os.chown(path := result(), -1, NOBODY)
    path.chmod(mode)
    monkeypatch.setattr(os, "fchown", refuse)
    assert result(level=1).stat().st_mode & 0o777 == narrowed


def test_a_file_system_without_attributes_or_modes_takes_a_result_twice(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    for name in ("getxattr", "setxattr", "fchown", "fchmod"):
        monkeypatch.setattr(os, name, refuse)
    result()
    assert Image.open(result(level=1)).getpixel((0, 0)) == 255


def test_the_guard_does_not_make_a_trigger_wait_for_numpy():
    probe = "import sys, srcapture.cli.trigger; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", probe], cwd=Path(__file__).parents[2], check=True)

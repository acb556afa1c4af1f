"""What the report, the summary and the diagnostics say of a lens, its lateral colour and the frames' smear."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from srcapture.cli.summary import summarise
from srcapture.develop.diagnostics import write_diagnostics
from srcore.compute.progress import Tracker
from srcore.methods.catalogue import Choices
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import LensModel
from srcore.model.psf import Psf
from srcore.pipeline.frame_records import FrameRecord, _details
from srcore.pipeline.run import plan_picture

LENS = LensModel(diffraction=0.4, defocus=0.8, radial=2.4, tangential=0.2, tilt=(0.3, 0))
FRINGES = LateralColour(np.array([[1.0, 0, 0], [0, 0, 0], [-0.5, 0.2, 0]]), (96, 128))


@pytest.fixture(scope="module")
def plain(colour_frames):
    return plan_picture(colour_frames, Choices(2, "fast", 0, 0.3, "auto", None), Tracker())


def planted(plan, smear=(0.0, 0.0)):
    """With the lens and its fringes, and with this smear in all frames but the first."""
    first, *others = (replace(view, lateral_colour=FRINGES) for view in plan.problem.views)
    views = first, *(replace(view, smear=smear) for view in others)
    problem = replace(plan.problem.with_psf(Psf(0, lens=LENS)), views=views)
    records = [FrameRecord(None, view.transform, None, _details(view, problem, 1)) for view in views]
    return replace(plan, problem=problem, records=records)


def summary(plan, capsys):
    summarise(plan.report() | {"size": [256, 192]}, Path("a.png"), quiet=False)
    return capsys.readouterr().out


def test_nothing_is_said_of_what_was_not_found(plain, capsys):
    report = plain.report()
    assert not {"lens", "lateral_colour", "smear"} & {*report, *report["frames"][1]}
    assert summary(plain, capsys).endswith("a lens blur of 0.30 px.\n")


def test_the_report_and_the_summary_give_what_was_found(plain, capsys):
    plan = planted(plain, (1.5, -2.0))
    report = json.loads(json.dumps(plan.report()))
    corners = [round(LENS.equivalent_blur(x, y), 3) for y in (-0.6, 0.6) for x in (-0.8, 0.8)]
    assert report["blur"] == round(LENS.equivalent_blur(0, 0), 3) < corners[0] < corners[1]
    assert report["lens"].pop("corner_blur") == corners and report["lens"].pop("gaussian") == 0
    assert LensModel(**report["lens"] | {"tilt": tuple(report["lens"]["tilt"])}) == LENS
    assert report["lateral_colour"] == {
        "red": {"corner": 1, "shift": [0, 0]},
        "blue": {"corner": -0.5, "shift": [0.2, 0]},
    }
    assert [frame.get("smear") for frame in report["frames"][:2]] == [None, [1.5, -2]]
    words = summary(plan, capsys)
    assert f"{report['blur']:.2f} px in the middle and {corners[1]:.2f} px in a corner" in words
    assert "red up to 1.0 px off green, and blue up to 0.7 px" in words
    assert f"up to 2.5 px in {len(report['frames']) - 1} frames" in words


def test_smear_lowers_the_supported_scale(plain):
    still, smeared = (planted(plain, smear).report()["supported_scale"] for smear in ((0, 0), (4, 4)))
    assert smeared < still


def test_the_drawn_psfs_have_the_lens_s_shape_and_each_colour_s_place(plain):
    sheet = planted(plain).psfs()
    y, x = np.mgrid[-32:33, -32:33] * sheet.reach / 32
    assert sheet.psfs.sum((2, 3)) == pytest.approx(1, abs=0.07)
    top_right = sheet.psfs[0, -1] ** 2 / (sheet.psfs[0, -1] ** 2).sum((0, 1))
    places = np.einsum("ayx,yxc->ca", [x, y], top_right)
    assert places == pytest.approx(np.array([[0.8, -0.6], [0, 0], [-0.2, 0.3]]), abs=0.03)
    outwards, around = ((top_right[..., 1] * (a * x + b * y) ** 2).sum() for a, b in ((0.8, -0.6), (0.6, 0.8)))
    assert outwards > 4 * around


def test_the_diagnostics_show_red_outside_blue(plain):
    plan = planted(plain, (1.5, -2.0))
    write_diagnostics(Path("d"), np.ones((48, 64)), plan.report() | {"size": [256, 192]}, plan.maps(), plan.psfs())
    redness = np.asarray(Image.open("d/psfs.png"), float) @ (1, 0, -1)
    middle_row = redness[28 + 360 : 28 + 540].mean(0)
    assert middle_row[:88].mean() > 5 and middle_row[88:177].mean() < -2 and middle_row[-88:].mean() > 5

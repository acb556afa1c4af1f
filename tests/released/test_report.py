import json
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.synthetic import photograph, pose
from tests.released.release import missing


def saved(name, frames, *keys):
    """`keys` are for burst.json, from the first frame on."""
    Path(name).mkdir()
    entries = [{"file": f"{number}.png"} for number in range(len(frames))]
    for entry, frame in zip(entries, frames, strict=True):
        Image.fromarray(frame).save(Path(name, entry["file"]))
    for entry, own in zip(entries, keys, strict=False):
        entry.update(own)
    Path(name, "burst.json").write_text(json.dumps({"format": 1, "frames": entries}))
    return name


def test_the_reports_have_their_keys_and_warnings(release, unpacked, srcam, scene, poses, frames, small_frames):
    def fused(*words):
        status, _, err = srcam("fuse", *words, "-o", "out.png", "--report", "out.json")
        assert status == 0, err
        return json.loads(Path("out.json").read_text())

    small = saved("small", small_frames)
    troubled = saved("troubled", [*frames[:3], 0 * frames[0]], {"dropped": 2, "failed": {"usb:0": "It is gone."}})
    Path(troubled, "1.png").write_bytes(b"")
    sideways = photograph(scene, [pose((96, 128), n / 4, 0) for n in range(4)])
    waving = photograph(scene, poses[:3], bend=lambda n, x, y: (n * np.sin(y / 15), 0 * y))
    dim = saved("dim", small_frames, *[{"camera": "dim", "gain": 1}] * 4)
    dark = saved("dark", [np.full((40, 48), 2, np.uint8)] * 4, *[{"camera": "dim", "gain": 8}] * 4)
    assert srcam("calibrate", "dark", dark)[0] == 0
    tilted = "--camera sim:width=128,height=96,mono=1,depth=2 --bracket 1:3:3 --frames 3"
    assert srcam("shoot", *tilted.split(), "--report", "r.json")[0] == 0
    reports = [
        fused(small, "--range", ":1"),
        fused(small, "--method", "wavelet"),
        fused(small, "--method", "compressed", "--option", "iterations=1"),
        fused(small, "--method", "hallucinate", "--training", small),
        fused(troubled, "--method", "fast"),
        fused(saved("sideways", sideways), "--method", "fast"),
        fused(saved("shaken", frames), "--method", "fast", "--scale", 3),
        fused(saved("waving", waving)),
        fused(saved("blurs", frames[:2], {"blur": 0.3}, {"blur": 0.8})),
        fused(dim, "--method", "fast"),
        fused(release.with_ids("shots/{calibrated}"), "--method", "fast"),
        fused(release.with_ids("shots/{rig}"), "--method", "fast"),
        json.loads(Path("r.json").read_text()),
    ]
    promised = release.surface["report"]
    assert [missing(promised["always"], report) for report in reports] == [[]] * len(reports)
    assert missing(promised["where_they_apply"], reports) == []
    assert (
        set(promised["warnings"]) - {warning["code"] for report in reports for warning in report["warnings"]} == set()
    )

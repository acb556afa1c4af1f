"""The daemon with the compiled sketch."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

from benchmarks.synthetic import bicubic, psnr
from firmware_host import TriggerBox
from srcapture.cameras.sim.camera import SimulatedCamera
from srcapture.cameras.sim.sensor import to_srgb
from srcapture.config.recipe import Recipe
from srcapture.config.schema import BoxTable
from srcapture.daemon.staging import staged_burst
from srcapture.remote.client import dial
from srcore import super_resolve
from tests.rigs import eventually


class OnTheStage(SimulatedCamera):
    """On a tripod that the board's motor pushes aslant, by a gearing that srcam is not told."""

    def __init__(self, board):
        super().__init__("width=160,height=120")
        self._board = board

    def shake(self):
        pose = np.eye(3)
        pose[:2, 2] = self._board.position() * np.array([0.127, 0.191])
        return pose


def staged(board, camera, frames, **settings):
    with TriggerBox(board.port) as box:
        recipe = Recipe(settle=0.05, buzz=0.02, **settings)
        return list(staged_burst(camera, frames, recipe, box, BoxTable(port=board.port), time.sleep))


def test_a_nudged_tripod_gains_detail_from_measured_shifts(board):
    camera = OnTheStage(board)
    frames = [capture.frame.pixels for capture in staged(board, camera, 9, nudge="stepper", nudge_by=3)]
    result = super_resolve(frames, reference=0)
    shifts = [np.dot(frame["transform"], [80, 60, 1])[:2] - [80, 60] for frame in result.report["frames"]]
    assert shifts == pytest.approx(3 * np.outer(range(9), [0.127, 0.191]), abs=0.05)
    truth = to_srgb(camera.scene.reshape(240, 2, 320, 2, 3).mean((1, 3)))
    assert psnr(result.image, truth) > psnr(bicubic(frames[0], truth.shape), truth) + 3
    assert board.position() == 0


@pytest.mark.parametrize(("nudge", "levels"), [("pwm", [40, 60, 80, 0]), ("vibrate", [40, 0] * 3)])
def test_a_piezo_climbs_and_a_motor_buzzes(board, nudge, levels):
    staged(board, OnTheStage(board), 3, nudge=nudge, nudge_from=40, nudge_by=20)
    eventually(lambda: board.levels("pwm") == levels, 10)


def test_lamps_in_turn_light_one_frame_each(board):
    captures = staged(board, OnTheStage(board), 4, lamps=(3, 1, 2), in_turn=True)
    assert [capture.keys["lamp"] for capture in captures] == [3, 1, 2, 3]
    eventually(lambda: [board.levels(f"lamp{n}") for n in (1, 2, 3)] == [[1, 0], [1, 0], [1, 0, 1, 0]], 10)
    assert board.edges("lamp3")[1] == pytest.approx(board.edges("lamp1")[0], abs=200)


def test_a_servo_steps_and_comes_back(board):
    with TriggerBox(board.port) as box:
        recipe, table = Recipe(nudge="servo", nudge_by=10), BoxTable(port=board.port)

        def three_pulses(_):
            edges = len(board.edges("servo"))
            eventually(lambda: len(board.edges("servo")) > edges + 6)

        list(staged_burst(OnTheStage(board), 3, recipe, box, table, three_pulses))
    widths = np.round(np.diff(board.edges("servo"))[:-1:2], -1)
    assert widths[np.flatnonzero(np.diff(widths, prepend=0))].tolist() == [1500, 1510, 1520, 1500]


def test_the_boxs_button_takes_one_shot_by_its_preset(board, daemon):
    Path("box").symlink_to(board.port)
    preset = "[preset.tripod]\nnudge = 'stepper'\nnudge_by = -2\nsettle = 0.01\nlamps = [2]"
    served = daemon(f"[box]\nport = 'box'\npreset = 'tripod'\npulse_us = 700\n{preset}").start()
    board.expect(led=1)
    board.do("b")
    shot = served.store / eventually(lambda: served.status()["latest"])
    board.do("u")
    served.finished(shot.name)
    assert [frame["nudge"] for frame in json.loads((shot / "burst.json").read_text())["frames"]] == [0, -2, -4, -6]
    assert (board.levels("lamp2"), board.position(), len(board.edges("step", 1))) == ([1, 0], 0, 12)
    assert np.diff(board.edges("trigger")[1:]) == pytest.approx([700], abs=1)
    assert list(served.store.iterdir()) == [shot]

    board.do("r")
    eventually(lambda: "trigger box is well again" in served.log)
    assert served.shoot("preset=tripod")
    board.close()
    eventually(lambda: "trigger box" in served.status()["problems"])
    assert served.ask("SHOOT preset=tripod").startswith("ERR box The trigger box")
    assert served.shoot()


def test_the_pulses_for_external_triggers_end_with_the_daemon(board, daemon):
    served = daemon(
        f"[box]\nport = '{board.port}'\npulse_us = 2000\npulse_hz = 50\n[preset.lit]\nlamps = 1\nsettle = 30"
    )
    served.start()
    eventually(lambda: len(board.edges("trigger", 0)) > 5)
    assert np.diff(board.edges("trigger", 0)[:5]) == pytest.approx([20_000] * 4, abs=1)
    with dial(served.socket) as link:
        link.sendall(b"SHOOT preset=lit\n")
        board.expect(lamp1=1)
        served.process.kill()
    board.expect(lamp1=0, trigger=1)
    assert board.edges("trigger")[-1] < board.edges("lamp1")[-1] + 1000

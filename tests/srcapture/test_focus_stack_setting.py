"""The user is told of a focus stack, and can force or forbid one wherever a burst is fused."""

import json
from pathlib import Path

import pytest


@pytest.mark.parametrize("choice", ["auto", "off"])
def test_a_stack_is_told_in_the_summary_and_the_report_unless_it_is_forbidden(srcam, choice):
    shot = ("--camera", "sim:width=96,height=72,depth=1.6", "--bracket", "1.2:2.8", "--frames", 3, "--method", "fast")
    status, out, _ = srcam("shoot", *shot, "--report", "report.json", "--focus-stack", choice)
    report, is_stack = json.loads(Path("report.json").read_text()), choice == "auto"
    assert (status, "\nFocus stack: " in out, report.get("focus_stack", False)) == (0, is_stack, is_stack)


def test_the_daemon_forces_a_stack_and_a_batch_follows_the_shots_job(daemon, srcam):
    served = daemon(shot="frames = 2\nmethod = 'fast'").start()
    names = {choice: served.shoot(f"focus_stack={choice}") for choice in ("auto", "on")}
    for name in names.values():
        served.finished(name)
    assert srcam("batch", served.store, "-o", "again", "--jobs", 1)[0] == 0
    for choice, name in names.items():
        for report in (served.store / name / "report.json", Path(f"again/{name}.report.json")):
            assert ("focus_stack" in json.loads(report.read_text())) == (choice == "on")

"""A setting has one definition, and the command line and its completion derive from it."""

import os
import pty
import select
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from srcapture.cli.arguments import build_parser
from srcapture.config.load import load_config
from srcapture.config.recipe import Recipe, Request
from srcapture.config.setting import settings_of
from srcore import InputError
from srcore.methods.catalogue import METHODS, SUMMARIES
from tests.rigs import require
from tests.rigs.daemon import SRCAM

SETTINGS = settings_of(Request)
NUMBERS = [name for name, setting in SETTINGS.items() if "most" in setting.described()]


def test_each_setting_and_each_method_explains_itself():
    assert all(setting.label and setting.help for setting in SETTINGS.values())
    assert all(setting.unset for setting in SETTINGS.values() if setting.default is None)
    assert SUMMARIES.keys() == METHODS.keys()


@pytest.mark.parametrize("name", NUMBERS)
def test_the_file_the_protocol_and_the_option_have_one_range(name, srcam):
    limits, path = SETTINGS[name].described(), Path("a.toml")
    for value in (limits["least"], limits["most"]):
        path.write_text(f"[shot]\n{name} = {value}")
        option = build_parser().parse_args(["shoot", f"--{name}={value}"])
        ways = (load_config(path).shot, Recipe().with_typed({name: str(value)}), option)
        assert [getattr(way, name) for way in ways] == [value] * 3
    for value in (limits["least"] - 1, limits["most"] + 1):
        path.write_text(f"[shot]\n{name} = {value}")
        for refused in (lambda: load_config(path), lambda v=value: Recipe().with_typed({name: str(v)})):
            with pytest.raises(InputError, match=SETTINGS[name].rule.limits()):
                refused()
        status, _, err = srcam("shoot", f"--{name}={value}")
        assert (status, SETTINGS[name].rule.limits() in err) == (2, True)


def test_auto_undoes_what_a_preset_inherits():
    Path("a.toml").write_text("[shot]\nexposure = 500\ngain = 2\nev = 1\n[preset.a]\nexposure = 'auto'")
    controls = load_config(Path("a.toml")).recipe("a").with_typed({"gain": "auto", "focus": "1.5"}).controls
    assert controls.given == {"focus": 1.5, "ev": 1}


COMPLETIONS = {
    "srcam tri": "srcam trigger ",
    "srcam trigger expo": "srcam trigger exposure=",
    "srcam trigger frames=3 method=fa": "srcam trigger frames=3 method=fast ",
    "srcam trigger picture=jpg --wa": "srcam trigger picture=jpg --wait ",
    "srcam fuse --method land": "srcam fuse --method landweber ",
    "srcam fuse a.png --report some-f": "srcam fuse a.png --report some-file ",
    "srcam fuse a.png some-f": "srcam fuse a.png some-file ",
    "srcam shoot --camera si": "srcam shoot --camera sim:",
    "srcam shots --delete 20": "srcam shots --delete 20270101-000000-000 ",
}


@pytest.mark.parametrize("shell", ["bash --norc --noprofile", "zsh -f"])
def test_tab_completes_in_a_real_shell(shell, srcam, tmp_path):
    require(name := shell.split()[0])
    Path("script").write_text(srcam("completion", name)[1])
    Path("shots/20270101-000000-000").mkdir(parents=True)
    Path("some-file").touch()
    Path("srcam").write_text(f'#!/bin/sh\nexec {shlex.join(SRCAM)} "$@"\n')
    Path("srcam").chmod(0o755)
    ours, theirs = pty.openpty()
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), "TERM": "dumb"}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(["setsid", "--ctty", *shlex.split(shell)], env=environment, **streams) as process:
        lines = ["bindkey -e; autoload compinit; compinit -u -D"] * (name == "zsh") + ['eval "$(cat script)"']
        lines += [f"{typed}\t' >> completed\x01echo '" for typed in COMPLETIONS]
        deadline = time.monotonic() + 120
        for number, line in enumerate(lines):
            os.write(ours, f"{line}\x05; touch {number}.done\n".encode())
            while not Path(f"{number}.done").exists() and time.monotonic() < deadline:
                if select.select([ours], [], [], 0.1)[0]:
                    os.read(ours, 65536)
        process.kill()
    os.close(ours), os.close(theirs)
    assert Path("completed").read_text().splitlines() == list(COMPLETIONS.values())


@pytest.mark.parametrize("module", ["argparse", "srcapture.config.recipe", "numpy", "datetime", "in a finaliser"])
def test_ctrl_c_while_a_command_loads_prints_no_traceback(module):
    script = f"""
import os, sys
class Doomed:
    def __del__(self):
        os.kill(os.getpid(), 2)
        for _ in range(10**6): pass
def interrupt(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        os.kill(os.getpid(), 2)
    elif event == "import" and arguments[0] == "numpy" and "finaliser" in {module!r}:
        Doomed()
sys.addaudithook(interrupt)
from srcapture.cli.main import main
sys.exit(main())
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "fuse", "none", "-o", "a.png"],
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) in ((130, "srcam: Interrupted.\n"), (-signal.SIGINT, ""))

import gc
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srcapture.config.load import load_config, socket_of
from srcapture.config.recipe import Recipe
from srcapture.config.schema import TABLES, Top
from srcapture.config.setting import rules_of
from srcore import InputError

ROOT = Path(__file__).parents[2]
EXAMPLE = (ROOT / "systemd/srcam.toml").read_text()
# Its own token is too short, so that nobody runs with it.
UNCOMMENTED = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", EXAMPLE).replace("...", "x" * 16)
KEYS = {"shot": list(rules_of(Recipe)), **{name: list(rules_of(kind)) for name, kind in TABLES.items()}}


def loaded(content):
    Path("srcam.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(Path("srcam.toml"))


def test_relative_paths_start_at_the_files_folder(tmp_path):
    (folder := tmp_path / "etc").mkdir()
    (folder / "a.toml").write_text("store = 'my\\shots'\n[[camera]]\nsource = 'replay:old'\n[serial]\nport = 'tty'")
    config = load_config(Path("etc/a.toml"))
    assert (config.store, config.socket) == (folder / "my/shots", folder / "srcam.sock")
    assert (*config.sources, config.serial.port) == (f"replay:{folder}/old", f"{folder}/tty")


def test_a_preset_builds_on_the_shot_and_a_request_on_the_preset():
    recipe = loaded("[shot]\nscale = 3\nframes = 9\n[preset.a]\nframes = 20.0").recipe("A").with_typed({"linear": "on"})
    assert (recipe.scale, recipe.frames, recipe.linear) == (3, 20, True)


def test_the_example_shows_every_setting_and_each_is_valid():
    assert loaded(EXAMPLE).button.pin == 17
    assert loaded(UNCOMMENTED).recipe("tripod").positions(3) == [0, 3, 6]
    assert set(re.findall(r"(?m)^(\w+) = ", UNCOMMENTED)) == {"source", *rules_of(Top)}.union(*KEYS.values())


def test_the_manual_explains_every_setting():
    explained = set(re.findall(r"`(\w+)`", (ROOT / "docs/configuration.md").read_text()))
    assert {"source", *rules_of(Top)}.union(*KEYS.values()) - explained == set()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_it_reads_the_same_when_saved_on_windows(encoding, ending):
    assert loaded(f"# Café\n{UNCOMMENTED}\x1a".replace("\n", ending).encode(encoding)) == loaded(UNCOMMENTED)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_wide_encoding_is_refused_with_the_remedy(encoding):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        loaded(UNCOMMENTED.encode(encoding))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stor = 'a'", "'stor' at the top. Did you mean 'store'"),
        ("[buton]\npin = 1", "Did you mean 'button'"),
        ("frames = 3", "belongs in [shot]"),
        ("[shot]\nstore = 'a'", "above the first table"),
        ("[preset.a]\nframse = 3", "'framse' in [preset.a]. Did you mean 'frames'"),
        ("[shot]\nmethod = 'fsat'", "method in [shot] cannot be 'fsat'. Did you mean 'fast'"),
        ("[shot]\nframes = '8'", "Leave out the quotes"),
        ("[shot]\nframes = true", "whole number from 1 to 1000"),
        ("[shot]\nscale = nan", "scale in [shot] must be"),
        ("[shot]\nscale = 1,5", "with a point"),
        ("[shot]\nmethod = fast", "needs quotes"),
        ("[shot]\nframes = 2\nreference = 2", "counts from 0"),
        ("[shot]\nlamps = [1]", "need a [box]"),
        ("[box]\nport = 'a'\n[preset.p]\nnudge = 'pwm'\nframes = 9\nnudge_by = 40", "from 0 to 320"),
        ("[box]\nport = 'a'\npulse_hz = 100\npulse_us = 10000", "at most 9900"),
        ("[timer]\nseconds = 5\npreset = 'nigth'\n[preset.night]", "Did you mean 'night'"),
        ("[button]", "needs its pin"),
        ("[[button]]\npin = 1", "must be one table"),
        ("[button]\npin = 4\n[led]\npin = 4", "both have pin 4"),
        ("[preset]\nframes = 3", "[preset.night]"),
        ("[[camera]]\nsource = 'webcam'", "names no camera"),
        ("[[camera]]\nsource = 'pi:0,exposur=3'", "Did you mean 'exposure'"),
        ("[[camera]]\nsource = 'sim:width=1'", "width of sim:"),
        ("[[camera]]\nsource = 'replay:gone'", "no folder"),
        ("socket_group = 'no such group'", "no such group"),
        ("socket = 'srcam.toml'", "is no socket"),
        ("store = 'srcam.toml/shots'", "it is a file"),
        ("store = 'D:\\shots'", "Windows drive"),
        ('store = "a\\today"', "write /"),
        ("store = \u201cshots\u201d", "plain quotes"),
        (b"store = 'caf\xe9'", "Save the file as UTF-8"),
        ("format = 2", "Upgrade srcam"),
        pytest.param("a = " + "[\n" * 5000, "nested too deeply", id="deep"),
        pytest.param("a." * 5000 + "a = 1", "Line 1 is longer", id="long"),
        pytest.param("#\n" * 200_000, "larger than", id="large"),
    ],
)
def test_check_names_what_is_wrong(srcam, text, cause):
    Path("srcam.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    status, _, err = srcam("serve", "--check", "--config", "srcam.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith("srcam: srcam.toml: ")
    assert cause in err


def test_check_passes_a_good_file_and_touches_nothing(srcam, tmp_path):
    loaded("[[camera]]\nsource = 'sim:'\n[serial]\nport = 'not-yet'")
    status, out, err = srcam("serve", "--check", "--config", "srcam.toml")
    assert (status, "is valid" in out, "not-yet is not there" in err) == (0, True, True)
    assert [path.name for path in tmp_path.iterdir()] == ["srcam.toml"]


def test_a_client_finds_the_socket_in_a_file_with_a_mistake(tmp_path):
    Path("a.toml").write_text("socket = 's'\n[buton]")
    assert socket_of(Path("a.toml")) == tmp_path / "s"


@settings(max_examples=300)
@given(st.data())
def test_any_table_is_loaded_or_refused(data):
    values = st.sampled_from(
        ["1", "-1", "0.5", "inf", "true", "'a'", "''", "[1]", "[[]]", "{}", "2026-01-01", "9" * 30]
    )
    table = data.draw(st.sampled_from(list(KEYS)))
    settings = data.draw(st.dictionaries(st.sampled_from(KEYS[table]), values, max_size=3))
    with suppress(InputError):
        config = loaded(f"[{table}]\n" + "\n".join(f"{key} = {value}" for key, value in settings.items()))
        assert all(type(getattr(getattr(config, table), key)) in (int, float, bool, str, tuple) for key in settings)


@pytest.mark.parametrize(
    ("words", "raised"), [("serve --check --config none.toml", False), ("fuse none -o a.png", True)]
)
def test_the_daemon_collects_its_garbage_as_often_as_python_would(srcam, monkeypatch, words, raised):
    monkeypatch.setattr(gc, "set_threshold", (thresholds := []).append)
    srcam(*words.split())
    assert bool(thresholds) == raised

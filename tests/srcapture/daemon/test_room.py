"""With make_room, shots are deleted only for bytes that have come, and never for a request that is refused."""

import os
from types import SimpleNamespace

import pytest

from srcapture.config.load import load_config
from srcapture.daemon.appliance import Appliance
from srcapture.remote.protocol import RefusedError
from srcapture.store.shots import Store
from srcapture.web.uploads import Uploads

SHOT = 400_000  # bytes; the disk has 4.19 MB, and seven shots and the reserve leave 0.36 MB of it
NAMES = [f"20261201-00000{number}-000" for number in range(7)]


@pytest.fixture
def full(small_disk, tmp_path):
    """The small disk, nearly full of fused shots."""
    for name in NAMES:
        (small_disk / name).mkdir()
        (small_disk / name / "000.png").write_bytes(bytes(SHOT))
        (small_disk / name / "report.json").write_text("{}")
    return small_disk


@pytest.fixture
def uploads(full, tmp_path):
    (tmp_path / "a.toml").write_text("[limits]\nreserve_mb = 1\n[retention]\nmake_room = true")
    return Uploads(Appliance(load_config(tmp_path / "a.toml"), Store(full)), SimpleNamespace())


def announce(uploads, size):
    return uploads.begin([{"name": "a.mp4", "size": size}])


def kept(store):
    return sorted(path.name for path in store.glob("[0-9]*"))


def test_an_announced_upload_deletes_nothing(uploads, full):
    uploads.cancel(announce(uploads, 2_500_000))
    assert kept(full) == NAMES


def test_room_is_made_as_the_bytes_come(uploads, full):
    key, counts = announce(uploads, 2_500_000), []
    for offset in (0, 0, 300_000, 300_000, 600_000, 900_000, 1_200_000):
        uploads.receive(key, 0, offset, bytes(300_000))
        counts.append(len(kept(full)))
        assert Store(full).free_bytes() >= 1_000_000
    assert (counts, kept(full)) == ([7, 7, 6, 6, 5, 4, 4], NAMES[3:])


def test_a_refused_piece_deletes_nothing(uploads, full):
    key = announce(uploads, 450_000)
    for number, offset, length in ((1, 0, 450_000), (0, 1, 449_999), (0, 0, 450_001)):
        with pytest.raises(RefusedError):
            uploads.receive(key, number, offset, bytes(length))
    assert kept(full) == NAMES


def test_an_upload_that_could_never_fit_is_refused_at_once(uploads, full):
    with pytest.raises(RefusedError, match="MB free"):
        announce(uploads, 2_900_000)  # it would take the latest shot too
    assert kept(full) == NAMES


def test_an_upload_that_can_fit_no_more_deletes_nothing(uploads, full):
    key = announce(uploads, 2_500_000)
    (full / "filler").write_bytes(bytes(600_000))
    with pytest.raises(RefusedError, match="MB free"):
        uploads.receive(key, 0, 0, bytes(1000))
    assert kept(full) == NAMES


def test_what_has_arrived_of_another_upload_counts_once(uploads, full):
    first = announce(uploads, 1_500_000)
    for offset in (0, 500_000):
        uploads.receive(first, 0, offset, bytes(500_000))
    with pytest.raises(RefusedError, match="MB free"):
        announce(uploads, 1_400_000)
    assert uploads.receive(announce(uploads, 1_100_000), 0, 0, b"a") == 1


def test_shots_whose_files_have_other_links_give_no_room_and_are_kept(uploads, full):
    (full / "backup").mkdir()
    for name in NAMES:
        os.link(full / name / "000.png", full / "backup" / name)
    with pytest.raises(RefusedError, match="MB free"):
        announce(uploads, 1_000_000)
    assert kept(full) == NAMES


def test_a_shot_that_is_refused_deletes_nothing(full, daemon):
    box = "[box]\nport = 'absent'\n[preset.lit]\nlamps = 1"
    served = daemon(f"[limits]\nreserve_mb = 1.5\n[retention]\nmake_room = true\n{box}").start()
    assert served.ask("SHOOT preset=lit").startswith("ERR box")
    assert kept(full) == NAMES
    served.shoot()
    assert NAMES[0] not in kept(full)

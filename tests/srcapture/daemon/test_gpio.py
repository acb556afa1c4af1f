"""Finding the chip. The button and the LED themselves meet the kernel's gpio-sim in scripts/test-guest."""

from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from srcapture.triggers import gpio


@pytest.fixture
def chips(tmp_path, monkeypatch):
    def chip(path):
        if not (label := Path(path).read_text()):
            raise PermissionError
        return nullcontext(SimpleNamespace(get_info=lambda: SimpleNamespace(label=label)))

    monkeypatch.setattr(gpio, "DEVICES", tmp_path)
    monkeypatch.setattr(gpio.gpiod, "Chip", chip)
    return lambda labels: [(tmp_path / f"gpiochip{number}").write_text(label) for number, label in labels.items()]


@pytest.mark.parametrize("label", ["pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"])
def test_the_header_is_found_by_its_label_whatever_its_number(chips, label):
    chips({0: "gpio-brcmstb@107d508500", 4: "", 15: label})
    assert gpio.find_chip(None).name == "gpiochip15"
    assert gpio.find_chip("gpio-brcmstb@107d508500").name == "gpiochip0"


@pytest.mark.parametrize(("label", "cause"), [("other", "Labels here: other"), ("", "group gpio")])
def test_a_missing_header_is_explained(chips, label, cause):
    chips({0: label})
    with pytest.raises(OSError, match=cause):
        gpio.find_chip(None)


def test_a_missing_button_stops_no_other_trigger(daemon):
    served = daemon("[button]\npin = 17\nchip = 'no such chip'").start()
    assert "no such chip" in served.status()["problems"]["button"] or "group gpio" in served.log
    assert served.shoot()

"""The driver against the compiled sketch. Times are the simulated chip's own."""

import os
import random
import select
import threading
import time
import tty
from contextlib import contextmanager

import numpy as np
import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_host import BoxError, TriggerBox, link, wire
from firmware_host.wire import Decoder, Packet
from tests.rigs import eventually

SAFE = {"trigger": 1, "not_enable": 1, "servo": 0, "pwm": 0, **{f"lamp{number}": 0 for number in range(1, 9)}}


class Host:
    """Speaks packets by hand."""

    def __init__(self, board):
        self.port, self._decoder = serial.Serial(board.port, timeout=20), Decoder()
        while not (self.port.write(Packet(1, "PING").encode()) and select.select([self.port], [], [], 0.3)[0]):
            pass  # until it has booted
        self.ask(2, "PING")

    def ask(self, sequence, word, *numbers, version=1):
        self.port.write(Packet(sequence, word, numbers, version).encode())
        return self.replies(sequence)[-1].word

    def replies(self, until):
        packets = []
        while not packets or packets[-1].sequence != until:
            line = self.port.readline()
            assert line
            packets += self._decoder.feed(line)
        return packets


@contextmanager
def bad_cable(board, seed):
    """A port whose lines, in both directions, are now and then lost, damaged or doubled."""
    (near, far), chance, done = os.openpty(), random.Random(seed), threading.Event()
    tty.setraw(far)
    box = os.open(board.port, os.O_RDWR | os.O_NOCTTY)

    def carry():
        begun = {near: b"", box: b""}
        while not done.is_set():
            for source in select.select([near, box], [], [], 0.05)[0]:
                *lines, begun[source] = (begun[source] + os.read(source, 999)).split(b"\n")
                for line in lines:
                    fates = [b"", line.replace(b" ", b" 1", 1), line + b"\n" + line, line]
                    os.write(near + box - source, chance.choices(fates, [1, 1, 1, 12])[0] + b"\n")

    (thread := threading.Thread(target=carry)).start()
    try:
        yield os.ttyname(far)
    finally:
        done.set()
        thread.join()
        for descriptor in (near, far, box):
            os.close(descriptor)


@pytest.mark.parametrize(("width", "period"), [(100, 200), (5000, 12_345), (70_001, 150_000)])
def test_pulses_have_their_width_period_and_count(board, width, period):
    with TriggerBox(board.port) as box:
        box.pulse(width, period_us=period, count=3)
        eventually(lambda: not box._link.ask("PING")[2], 30)
    falls, rises = np.array(board.edges("trigger", 0)), np.array(board.edges("trigger", 1)[1:])
    assert rises - falls == pytest.approx([width] * 3, abs=1)
    assert np.diff(falls) == pytest.approx([period] * 2, abs=1)


def test_each_output_does_its_work_and_closing_makes_all_safe(board):
    with TriggerBox(board.port) as box:
        board.expect(**SAFE)
        box.lamps([1, 8])
        box.pwm(77)
        box.servo(1234)
        box.led(0xFFFF)
        box.pulse(1000, period_us=4000, count=None)
        box.step(30, hz=1000)
        box.step(-12, hz=200)
        board.expect(lamp1=1, lamp2=0, lamp8=1, pwm=77, led=1, not_enable=0)
        eventually(lambda: len(board.edges("servo")) > 6 and len(board.edges("trigger")) > 20)
    board.expect(**SAFE)
    assert board.position() == 18
    assert np.diff(board.edges("step", 1))[-11:].min() >= 4990
    assert np.diff(board.edges("servo"))[:4] == pytest.approx([1234, 20_000 - 1234] * 2, abs=1)


def test_outputs_go_safe_two_seconds_after_the_host_falls_silent(board):
    host = Host(board)
    commands = [
        ("HELLO",),
        ("PWM", 200),
        ("SERVO", 1500),
        ("PULSE", 500, 9000, 0),
        ("STEP", 99_999, 9000),
        ("LAMPS", 255),
    ]
    assert [host.ask(sequence, *command) for sequence, command in enumerate(commands, 10)] == ["OK"] * 6
    board.expect(lamp3=1)
    board.expect(lamp3=0)
    on, off = board.edges("lamp3")
    assert off - on == pytest.approx(2e6, abs=5000)
    assert host.ask(99, "LAMPS", 1) == "LOST"
    board.expect(**SAFE)
    assert max(board.edges("step") + board.edges("trigger") + board.edges("servo")) < off + 1000


def test_an_idle_driver_keeps_the_box_awake(board):
    with TriggerBox(board.port) as box:
        box.lamps([2])
        box.led(0x5555)
        eventually(lambda: len(board.edges("led")) > 22)  # of an eighth of a second each
        assert board.levels("lamp2") == [1]


def test_a_retry_never_acts_twice_even_across_a_reset(board):
    host = Host(board)
    assert host.ask(0xFFFE, "HELLO") == "OK"
    assert [host.ask(0xFFFF, "STEP", 1, 200) for _ in range(3)] == ["OK"] * 3
    assert [host.ask(1, "STEP", 1, 200) for _ in range(2)] == ["OK"] * 2
    assert host.ask(0xFFFF, "STEP", 1, 200) == host.ask(1, "STEP", 2, 200) == "STALE"
    board.do("r")
    eventually(lambda: board.edges("reset"))
    assert Host(board).ask(1, "STEP", 1, 200) == "LOST"
    assert board.position() == 2


def test_wrong_commands_are_refused(board):
    host = Host(board)
    assert host.ask(1, "HELLO", version=2) == "VERSION"
    assert host.ask(2, "HELLO") == "OK"
    wrong = [
        ("PULSE", 99, 999, 1),
        ("PULSE", 500, 550, 1),
        ("SERVO", 2501),
        ("LAMPS", -1),
        ("PWM", 256),
        ("STEP", 1, 0),
    ]
    assert {host.ask(sequence, *command) for sequence, command in enumerate(wrong, 3)} == {"RANGE"}
    assert host.ask(20, "DANCE") == host.ask(21, "LAMPS") == "UNKNOWN"
    assert [host.ask(sequence, "STEP", 1, 1_000_000) for sequence in (22, 23)] == ["OK", "BUSY"]


def test_the_sketch_parses_as_the_host_does(board):
    host, sequences = Host(board), iter(range(100, 60_000, 2))
    pieces = st.sampled_from([b"#", b"*", b" ", b"-", b"\n", b"\0", b"\xff", b"7", b"9" * 10, b"Z" * 70, b""])

    @settings(max_examples=80)
    @given(st.lists(st.integers(-(10**9) + 1, 10**9 - 1), max_size=3), st.integers(0, 60), pieces, st.booleans())
    def compare(numbers, place, piece, mend_checksum):
        sent = Packet(sequence := next(sequences), "PING", tuple(numbers)).encode()
        place %= len(sent) - 6
        sent = sent[: place + 1] + piece + sent[place + 1 :]
        if mend_checksum:
            sent = sent[:-5] + b"%04X\n" % wire.checksum(sent[1:-6])
        host.port.write(sent + Packet(sequence + 1, "PING").encode())
        expected = [packet.sequence for packet in Decoder().feed(sent) if packet.sequence <= 0xFFFF]
        assert [packet.sequence for packet in host.replies(sequence + 1)] == [*expected, sequence + 1]

    compare()


def test_over_a_bad_cable_each_step_and_each_press_counts_once(board):
    with bad_cable(board, seed=1) as port, TriggerBox(port) as box:
        for number in range(12):
            box.step(3, hz=5000)
            if number % 4 == 0:
                board.do("b")
                assert box.wait_for_press(20)
                board.do("u")
                moment = len(board.edges("step"))
                box.step(10, hz=100)  # by the chip's clock, long enough to have let go
                assert len(board.edges("step")) > moment
        assert not box.wait_for_press(0.6)
    assert board.position() == 12 * 3 + 3 * 10


def test_a_reset_or_an_unplug_is_an_error(board):
    with TriggerBox(board.port) as box:
        board.do("r")
        with pytest.raises(BoxError, match="was reset"):
            eventually(lambda: box.wait_for_press(0.1), 30)
    with TriggerBox(board.port) as box:
        board.close()
        time.sleep(0.1)
        with pytest.raises(BoxError, match="Check its cable"):
            box.lamps([1])


def test_a_port_without_a_box_is_named(monkeypatch):
    monkeypatch.setattr(link, "_GREETING_TRIES", 2)
    near, far = os.openpty()
    with pytest.raises(BoxError, match="runs srcam's sketch"):
        TriggerBox(os.ttyname(far))
    os.close(near), os.close(far)
    with pytest.raises(BoxError, match="/no/such/port"):
        TriggerBox("/no/such/port")


@pytest.mark.parametrize(("call", "value"), [("lamps", [0]), ("pwm", 256), ("servo", 100), ("pulse", 5), ("led", -1)])
def test_a_wrong_argument_is_a_value_error(board, call, value):
    with TriggerBox(board.port) as box, pytest.raises(ValueError, match="must be from"):
        getattr(box, call)(value)

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srcapture.config.recipe import Recipe, Request
from srcapture.config.setting import rules_of
from srcapture.remote.lines import LONGEST, Lines
from srcapture.remote.protocol import VERBS, Command, RefusedError, parse_command, parse_reply, refusal, reply_line
from srcore import InputError

WORDS = st.text("abcxyz0189-./_", min_size=1, max_size=8)
COMMANDS = st.builds(Command, st.just("SHOOT"), options=st.dictionaries(WORDS, WORDS, max_size=4)) | st.builds(
    Command, st.sampled_from(["RESULT", "WAIT", "GET"]), st.lists(WORDS, min_size=1, max_size=2).map(tuple)
)
PIECES = st.sampled_from([*(verb.encode() for verb in VERBS), b" ", b"=", b"\t", b"\b", b"\xff", b"a", b"OK"])


@given(st.lists(COMMANDS, max_size=5), st.sampled_from([b"\r", b"\n", b"\r\n"]), st.integers(1, 50), st.randoms())
def test_commands_survive_any_case_ending_spacing_and_cutting(commands, ending, size, chance):
    stream, lines = b"".join(c.line().replace(b" ", b" \t ").replace(b"\n", b" " + ending) for c in commands), Lines()
    stream = b"".join(chance.choice([bytes.upper, bytes.lower])(bytes([byte])) for byte in stream)
    found = [line for start in range(0, len(stream), size) for line in lines.feed(stream[start : start + size])]
    assert list(map(parse_command, found)) == commands


@settings(max_examples=500)
@given(st.binary() | st.lists(PIECES).map(b"".join))
def test_any_line_is_refused_or_a_command_that_reads_back_the_same(line):
    with suppress(RefusedError):
        if command := parse_command(line):
            assert parse_command(command.line()) == command


@given(st.lists(st.binary(max_size=9), max_size=6), st.integers(0, 3000))
def test_no_stream_grows_the_buffer_or_swallows_the_next_command(chunks, times):
    lines = Lines()
    for chunk in chunks:
        assert all(len(line) <= LONGEST + 1 for line in lines.feed(chunk * times))
        assert len(lines._begun) <= LONGEST + 1
    assert parse_command(lines.feed(b"\nHELP\n")[-1]) == Command("HELP")


def test_the_end_of_an_overlong_line_is_no_command():
    lines = Lines()
    (line,) = lines.feed(b"SHOOT" + b" " * 2000) + lines.feed(b"SHOOT\r\n")
    with pytest.raises(RefusedError, match="1024 bytes"):
        parse_command(line)


@given(st.text())
def test_any_sentence_makes_one_line_that_is_never_answered(sentence):
    line = reply_line(refusal("camera", sentence))
    assert not re.search(b"[\0-\x1f]", line)
    assert len(line) > LONGEST or parse_command(line) is None
    with pytest.raises(RefusedError) as raised:
        parse_reply(line)
    assert raised.value.code == "camera"


@settings(max_examples=300)
@given(st.sampled_from(list(rules_of(Request))), st.floats().map(str) | st.integers().map(str) | st.text(max_size=6))
def test_any_typed_value_is_in_range_or_refused(key, text):
    with suppress(InputError):
        recipe = Recipe().with_typed({key: text})
        assert 1 <= recipe.scale <= 4
        assert 0 <= recipe.delay <= 60
        assert recipe.frames is None or recipe.frames in range(1, 1001)
        assert recipe.picture.isalpha()


def test_a_word_cannot_smuggle_in_a_second_request():
    with pytest.raises(InputError, match="one word"):
        Command("RESULT", ("latest\nSHOOT",)).line()

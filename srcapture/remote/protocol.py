"""Requests and replies, as lines."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from srcapture.remote.lines import LONGEST
from srcapture.text import nearest, printable
from srcore.errors import InputError, SrcamError

# Each verb's usage, with the least and the most words that follow it.
VERBS = {
    "SHOOT": ("SHOOT [key=value]...", 0, 0),
    "STATUS": ("STATUS [json]", 0, 1),
    "RESULT": ("RESULT <id> [json]", 1, 2),
    "WAIT": ("WAIT <id> [json]", 1, 2),
    "GET": ("GET <id> [picture|preview|compare|report]", 1, 2),
    "LIST": ("LIST [<id>] [json]", 0, 2),
    "DELETE": ("DELETE <id>", 1, 1),
    "RELAY": ("RELAY", 0, 0),
    "HELP": ("HELP", 0, 0),
}
QUEUED = ("waiting", "fusing")  # the states of a shot that the daemon has yet to finish
_ASKERS_FAULTS = ("syntax", "too-long", "value", "no-shot")
_NOISE = bytes([*range(0x21), *range(0x7F, 0x100)])


class RefusedError(SrcamError):
    """Goes over the line as `ERR <code> <sentence>`."""

    code = "internal"


class _WrongRequestError(RefusedError, InputError):
    pass


def refusal(code: str, sentence: str) -> RefusedError:
    error = (_WrongRequestError if code in _ASKERS_FAULTS else RefusedError)(sentence)
    error.code = code
    return error


@dataclass(frozen=True)
class Command:
    """The verb is in upper case, and all else in lower."""

    verb: str
    words: tuple[str, ...] = ()
    options: Mapping[str, str] = field(default_factory=dict)

    def line(self) -> bytes:
        words = [self.verb, *self.words, *(f"{key}={value}" for key, value in self.options.items())]
        for word in words:
            if not re.fullmatch("[!-~]+", word):  # it could smuggle in a second request
                raise refusal("syntax", f"{word!r:.40} must be one word of plain ASCII.")
        return " ".join(words).encode() + b"\n"


def parse_command(line: bytes) -> Command | None:
    """None for a line that gets no answer: a blank one, or a reply that an echoing peer has sent back."""
    if len(line) > LONGEST:
        raise refusal("too-long", f"A line may have {LONGEST} bytes.")
    typed = _after_backspaces(line)
    text = typed.strip(_NOISE)  # as from plugging a cable in, or a byte-order mark
    if not typed.strip() or re.match(rb"(OK|ERR)(\s|$)", text):
        return None
    if not re.fullmatch(rb"[\t -~]+", text):
        raise refusal("syntax", "The line is not plain text. On a serial port, check the baud rate.")
    verb, *words = re.sub(r"\s*=\s*", "=", text.decode()).lower().split()
    if (verb := "HELP" if verb == "?" else verb.upper()) not in VERBS:
        raise refusal("syntax", f"There is no command {verb!r:.40}. {nearest(verb, VERBS)}")
    usage, least, most = VERBS[verb]
    if verb == "SHOOT":
        return Command(verb, options=parse_options(words))
    if not least <= len(words) <= most:
        raise refusal("syntax", f"Write: {usage}")
    return Command(verb, tuple(words))


def reply_line(outcome: str | RefusedError) -> bytes:
    """Without its ending."""
    text = f"ERR {outcome.code} {outcome}" if isinstance(outcome, RefusedError) else f"OK {outcome}"
    return printable(text.rstrip(" ")).encode()


def parse_reply(line: bytes) -> str:
    """What follows OK. An ERR is raised."""
    kind, _, rest = line.decode(errors="replace").strip().partition(" ")
    if kind == "OK":
        return rest
    code, _, sentence = rest.partition(" ")
    raise refusal(code, sentence) if kind == "ERR" else refusal("internal", f"{line!r:.60} is no reply of srcam's.")


def parse_options(words: list[str]) -> dict[str, str]:
    options: dict[str, str] = {}
    for word in words:
        if not (found := re.fullmatch("([^=]+)=([^=]+)", word)):
            raise refusal("syntax", f"{word!r:.40} is not key=value, as in frames=8.")
        if found[1] in options:
            raise refusal("syntax", f"{found[1]!r:.40} is given twice.")
        options[found[1]] = found[2]
    return options


def _after_backspaces(line: bytes) -> bytes:
    kept = bytearray()
    for byte in line:
        if byte in b"\b\x7f":
            del kept[-1:]
        else:
            kept.append(byte)
    return bytes(kept)

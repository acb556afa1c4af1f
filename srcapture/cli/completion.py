"""`srcam completion`. The script is derived from the commands' own options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import shtab

from srcapture.cli.arguments import build_parser
from srcapture.config.recipe import Request
from srcapture.config.setting import settings_of

_FUNCTIONS = {"options": "_srcam_keys", "id": "_srcam_ids", "delete": "_srcam_ids", "camera": "_srcam_sources"}
_IDS = "$(srcam shots --ids 2> /dev/null)"

# Bash cuts words at = and :, so the whole word is read from the line, and only what follows the cut is offered.
_BASH = r"""
_srcam_offer() {
  local typed=${COMP_LINE:0:COMP_POINT} found
  local word=${typed##* }
  local cut=${word%"${word##*[=:]}"}
  [[ $word == *=* ]] && set -- "${2:-$1}"
  for found in $(compgen -W "$1" -- "$word"); do echo "${found#"$cut"}"; done
}
_srcam_keys() { _srcam_offer "@keys" "@pairs"; }
_srcam_ids() { compgen -W "@ids" -- "$1"; }
_srcam_sources() { _srcam_offer "@sources"; }
_srcam() {
  local COMP_WORDS=("${COMP_WORDS[@]}")
  [[ ${COMP_WORDS[COMP_CWORD]} == = ]] && COMP_WORDS[COMP_CWORD]=
  _shtab_srcam "$@"
  [[ ${COMPREPLY[0]-} == *[=:] ]] && compopt -o nospace 2> /dev/null
  return 0
}
"""
_ZSH = r"""
_srcam_keys() { if [[ $PREFIX == *=* ]]; then compadd -Q -- @pairs; else compadd -Q -S '' -- @keys; fi }
_srcam_ids() { compadd -- @ids }
_srcam_sources() { compadd -S '' -- @sources }
"""


def run(args: argparse.Namespace) -> None:
    parser = build_parser()
    for action in _actions(parser):
        if action.type is Path:
            vars(action)["complete"] = shtab.FILE
        elif function := _FUNCTIONS.get(action.dest):
            vars(action)["complete"] = {"bash": function, "zsh": function}
    preamble = _BASH if args.shell == "bash" else _ZSH
    for mark, words in _word_lists().items():
        preamble = preamble.replace(f"@{mark}", words)
    script = shtab.complete(parser, args.shell, preamble=preamble)
    print(re.sub(r'"\(\*\)::?', '"*:', script))  # zsh would complete only the first of several arguments
    if args.shell == "bash":
        print("complete -o bashdefault -F _srcam srcam")


def _word_lists() -> dict[str, str]:
    rules = {name: setting.rule.described() for name, setting in settings_of(Request).items()}
    values = {
        name: ("true", "false") if rule["type"] == "flag" else rule.get("choices", ()) for name, rule in rules.items()
    }
    return {
        "keys": " ".join(f"{name}=" for name in ("preset", *rules)),
        "pairs": " ".join(f"{name}={value}" for name, choices in values.items() for value in choices),
        "ids": _IDS,
        "sources": "pi: usb: sim: replay:",
    }


def _actions(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        yield action
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            yield from _actions(command)

"""Gathers what the picture is to say about itself, beyond what its reference's file does."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from srcapture.formats.inputs import Input
from srcapture.formats.picture import DESCRIPTION, Picture
from srcapture.formats.result_notes import with_capture_keys
from srcapture.formats.world_coordinates import without_coordinates
from srcapture.store.ids import is_id


def annotated(reference: Picture, source: Input, report: Mapping[str, Any]) -> Picture:
    """Return the reference with the tags and the cards that follow from burst.json and from the report."""
    reference = with_capture_keys(reference, {"taken": _time_of_shot(source), **source.keys})
    if report.get("straightened") and reference.cards:
        reference = replace(reference, cards=without_coordinates(reference.cards))
    for warning in report["warnings"]:
        if warning["code"] == "invented-detail":
            reference = replace(reference, exif=reference.exif | {DESCRIPTION: warning["message"]})
    return reference


def _time_of_shot(source: Input) -> str | None:
    """Return the time in the id of the shot that holds a frame. An upload, which has no `time`, is older than that."""
    if "time" in source.keys and is_id(name := source.path.resolve().parent.name):
        with suppress(ValueError):
            return datetime.fromisoformat("{}T{}.{}Z".format(*name.split("-"))).isoformat(timespec="milliseconds")
    return None

"""Recognises srcam's pictures, reports and charts by their content."""

from __future__ import annotations

import itertools
import re
from contextlib import suppress
from pathlib import Path

from srcapture.formats.bounded import read_at_most
from srcapture.formats.manifest import MAX_BYTES, read_json
from srcapture.formats.page import DamagedError
from srcapture.formats.pictures import STILLS, open_pages
from srcore.errors import InputError

_REPORT_KEYS = {"format", "method", "scale", "reference", "seconds", "warnings", "frames"}
# A chart's PDF has no tag. It is four objects, of which the last only fills curves, and nothing follows them.
_CHART_PDF = re.compile(
    rb"%PDF-1\.4\n(?:[123] 0 obj\n<< /Type /(?:Catalog|Pages|Page) [^\n]*\nendobj\n){3}"
    rb"4 0 obj\n<< /Length \d+ >>\nstream\n[-0-9. ]+ cm\n[-0-9. mcf\n]+endstream\nendobj\n"
    rb"xref\n[0-9 fn\n]+trailer\n<< /Size 5 /Root 1 0 R >>\nstartxref\n\d+\n%%EOF\n"
)


def looks_like_result(path: Path) -> bool:
    """Tell whether a file is a report, a chart's PDF, or a single picture whose header names srcam as its maker."""
    with suppress(DamagedError, InputError):
        if path.suffix.lower() in STILLS:
            return [page.is_result for page in itertools.islice(open_pages(path), 2)] == [True]
        return bool(_CHART_PDF.fullmatch(read_at_most(path, MAX_BYTES, path))) or is_report(read_json(path))
    return False


def is_report(document: object) -> bool:
    """Tell a report from other JSON, such as a shot's `burst.json` or a calibration."""
    return isinstance(document, dict) and document.keys() >= _REPORT_KEYS

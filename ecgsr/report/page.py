"""The report: an HTML page that shows every sample of a recording, offline, and leads to each finding."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from statistics import NormalDist
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgsr._version import __version__
from ecgsr.files import atomic_path
from ecgsr.report.findings import Findings, of_annotations, store
from ecgsr.report.pieces import Pieces
from ecgsr.report.stretches import WHY_UNTRUSTED, Stretches
from ecgsr.report.traces import Traces

_SCRIPTS = ("data", "time", "view", "rows", "edits", "lanes", "overview", "list", "pointer", "controls")


class Page:
    """What `open_page` gives, to be filled before its block ends.

    Attributes:
        findings: A tab each. After them come the stretches of a low grade, and the annotations.
        why_untrusted: What grade 0 means, outside gaps.
        notes: Warnings, shown at the top.
        summary: The results, by name.
        settings: How they were made, by name.
        images: PNG files, by caption.
    """

    def __init__(self, pieces: Pieces, fs: float, leads: Sequence[str], length: int) -> None:
        self.findings: list[Findings] = []
        self.why_untrusted = WHY_UNTRUSTED
        self._annotations: Findings | None = None
        self.notes: list[str] = []
        self.summary: dict[str, str] = {}
        self.settings: dict[str, str] = {}
        self.images: dict[str, bytes] = {}
        self._pieces, self._duration, self._leads = pieces, length / fs, leads
        self._traces, self._stretches = Traces(pieces, fs, len(leads), length), Stretches(fs)

    def add(
        self,
        before: ArrayLike,
        after: ArrayLike | None = None,
        std: ArrayLike | None = None,
        quality: ArrayLike | None = None,
    ) -> None:
        """The next samples, each array (leads, samples). `quality` is graded as in `Recording`."""
        given = {"before": before, "after": after, "std": std, "quality": quality}
        traces = {name: np.atleast_2d(values) for name, values in given.items() if values is not None}
        self._traces.add(traces)
        if quality is not None:
            self._stretches.add(np.isnan(traces["before"]), traces["quality"])

    def annotate(self, marks: Iterable[tuple[float, float, str]], *, keep_text: bool = False) -> None:
        """Show a file's annotations: those of free text only with `keep_text`."""
        self._annotations = of_annotations(
            (mark for mark in marks if 0 <= mark[0] <= self._duration), keep_text
        )

    def _html(self, title: str, facts: dict[str, Any]) -> str:
        traces = self._traces.finish()
        graded = self._stretches.findings(self.why_untrusted) if "quality" in traces["names"] else None
        tables = [
            store(each, self._pieces, self._duration, len(self._leads)) | {"areGrades": each is graded}
            for each in filter(None, [*self.findings, graded, self._annotations])
        ]
        facts = facts | {"traces": traces, "tables": tables, "folder": self._pieces.folder.name}
        viewer = files("ecgsr.report") / "viewer"
        return Template((viewer / "page.html").read_text("utf-8")).substitute(
            title=escape(title),
            notes=_notes(self.notes),
            summary=_table("Results", self.summary.items()),
            quality=_table("Quality", self._stretches.shares(self._leads)),
            figures="".join(_figure(caption, png) for caption, png in self.images.items()),
            settings=_table("Model and settings", [*self.settings.items(), ("ecgsr", __version__)]),
            style=(viewer / "page.css").read_text("utf-8"),
            script="\n".join((viewer / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
            # No "<" may stand in a script element, where "</script>" in a lead's name would end it.
            facts=json.dumps(facts, allow_nan=False).replace("<", "\\u003c"),
            pieces="".join(
                f'<script type="text/plain" id="{name}">{text}</script>\n'
                for name, text in self._pieces.in_page.items()
            ),
        )


@contextmanager
def open_page(
    path: str | PathLike[str],
    *,
    title: str,
    fs: float,
    leads: Sequence[str],
    length: int,
    start: datetime | None = None,
    unit: str = "mV",
    labels: tuple[str, str, str] = ("Input", "Output", "Removed"),
    coverage: float = 0.9,
    span_s: float | None = None,
) -> Iterator[Page]:
    """A page for `length` samples of each lead, which replaces `path` only if the block succeeds.

    `labels` names before, after and their difference. The band holds `coverage` of a normal error. The page
    opens on `span_s` seconds at a gain that fills it, or by default as an ECG's printout.
    """
    path, fs, length = Path(path), float(fs), int(length)
    facts = {
        "length": length,
        "fs": fs,
        "leads": list(leads),
        "start": start and start.replace(tzinfo=None).isoformat(timespec="milliseconds"),
        "unit": unit,
        "span": span_s,
        "labels": labels,
        "band": {"percent": round(100 * coverage), "sds": NormalDist().inv_cdf((1 + coverage) / 2)},
    }
    # Entered first, the page is put in place last.
    with atomic_path(path) as partial, ExitStack() as piece_files:
        pieces = Pieces(path, piece_files)
        page = Page(pieces, fs, leads, length)
        yield page
        partial.write_text(page._html(title, facts), encoding="utf-8", errors="replace")
        pieces.remove_outdated()


def _notes(notes: Sequence[str]) -> str:
    if not notes:
        return ""
    count = f"<strong>{len(notes)} notes.</strong> " * (len(notes) > 1)
    others = "".join(f"<p>{escape(note)}</p>" for note in notes[1:])
    return f'<details id="notes"><summary>{count}{escape(notes[0])}</summary>{others}</details>'


def _table(heading: str, entries: Iterable[tuple[str, str]]) -> str:
    rows = [f"<tr><th>{escape(name)}</th><td>{escape(str(text))}</td></tr>" for name, text in entries]
    return f"<h2>{heading}</h2><table>{''.join(rows)}</table>" if rows else ""


def _figure(caption: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'

"""Writing WFDB records a block at a time, which the wfdb package cannot."""

import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ecgsr.errors import warn
from ecgsr.files import atomic_path, remove_outdated
from ecgsr.io.annotations import wfdb_marks
from ecgsr.io.formats.wfdb_marks import NOISE, Mark, write_marks
from ecgsr.io.spool import Runs, Spool, quantise

# Version 1 kept the whole start in its comment, and had no marks of trust.
VERSION = 2
STAMP = re.compile(r"^# ecgsr format (\d+)(.*)$", re.M)
TRUST_SUFFIX, QUALITY_SUFFIX, MARKS_SUFFIX = ".trust", ".quality", ".atr"
# The texts at the beginning and the end of a stretch.
EDGES = {TRUST_SUFFIX: ("untrusted", "trusted"), QUALITY_SUFFIX: ("QRS only", "end of QRS only")}

# Below this many steps a mV, 16 bits are too coarse and 32 are written.
_LEAST_GAIN = 500
_ILLEGAL = re.compile(r"[^-\w]", re.A)


def legal_name(stem: str) -> str:
    """The nearest name that a record may have: ASCII letters, digits, - and _."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", stem))
    # Names in another script would all become the same row of underscores.
    return _ILLEGAL.sub("_", plain) if plain.isascii() else signal_file(Path(f"{stem}.hea")).stem


def signal_file(path: Path) -> Path:
    """Where the samples of the header `path` go: under a legal name of their own, if it has none."""
    name = _ILLEGAL.sub("_", path.stem)
    if name != path.stem:
        name += f"_{zlib.crc32(path.stem.encode(errors='replace')):08x}"
    return path.with_name(f"{name}.dat")


def fingerprint(names: Sequence[str | None]) -> str:
    """Tells whether a record still has the signals that ecgsr gave it."""
    return f"{zlib.crc32(repr([' '.join((name or '').split()) for name in names]).encode()):08x}"


def stamp_of(text: str) -> dict[str, str]:
    """The facts in a header's comment from ecgsr, with its "format". Empty for any other header."""
    stamp = STAMP.search(text)
    facts = f"format {stamp[1]}{stamp[2]}".split(",") if stamp else []
    return {key: value for key, _, value in (fact.strip().partition(" ") for fact in facts)}


def write(spool: Spool, path: Path) -> None:
    peaks = np.maximum(np.maximum(spool.high, -spool.low), 1e-3)
    bits = 16 if (32767 / peaks).min() >= _LEAST_GAIN else 32
    # Round gains: 1, 2 or 5 times a power of ten.
    most = (2 ** (bits - 1) - 2) / peaks
    decade = 10.0 ** np.floor(np.log10(most))
    gains = np.minimum(decade * np.select([most >= 5 * decade, most >= 2 * decade], [5, 2], 1), 1e6)
    data = signal_file(path)
    if data.stem != path.stem:
        warn(
            f"{path}: a WFDB name holds only letters, digits, - and _, so the record and its .dat are called "
            f"{data.stem}. Other programs do better with {legal_name(path.stem)}.hea."
        )
    replaced = stamp_of(path.read_bytes().decode("latin-1")) if path.is_file() else {}
    beside = {TRUST_SUFFIX: _edge_marks(spool.untrusted, TRUST_SUFFIX)} if spool.has_trust else {}
    if any(spool.qrs_only.edges()):
        beside[QUALITY_SUFFIX] = _edge_marks(spool.qrs_only, QUALITY_SUFFIX)
    beside |= {MARKS_SUFFIX: _marks(spool, path)} if spool.annotations else {}
    firsts, sums = None, np.zeros(len(gains), np.int64)
    # The header appears last, so a record that has one is complete.
    with atomic_path(path) as partial_header, atomic_path(data) as partial_data, ExitStack() as stack:
        for suffix, marks in beside.items():
            write_marks(stack.enter_context(atomic_path(path.with_suffix(suffix))), marks, spool.fs)
        with partial_data.open("wb") as file:
            for block in spool.blocks():
                digital = quantise(block, gains, f"<i{bits // 8}")
                firsts = digital[:, 0] if firsts is None else firsts
                sums += digital.sum(axis=1, dtype=digital.dtype)  # Only the low 16 bits count.
                file.write(np.ascontiguousarray(digital.T).data)
        assert firsts is not None
        start = spool.start
        clock = (
            f" {start.time().isoformat()} {start.day:02}/{start.month:02}/{start.year:04}" if start else ""
        )
        rate = np.format_float_positional(spool.fs, trim="-")
        lines = [f"{data.stem} {len(gains)} {rate} {spool.length}{clock}"]
        for name, gain, first, total in zip(spool.names, gains, firsts, sums.astype(np.int16), strict=True):
            label = " ".join(name.split())
            lines.append(f"{data.name} {bits} {gain:.10g}(0)/mV {bits} 0 {first} {total} 0 {label}")
        lines.append(_stamp(spool))
        partial_header.write_bytes(("\n".join(lines) + "\n").encode())
    # What ecgsr wrote beside the record that is now replaced would pass for this one's.
    for suffix in (TRUST_SUFFIX, QUALITY_SUFFIX, MARKS_SUFFIX):
        if suffix[1:] in replaced and suffix not in beside:
            remove_outdated(path.with_suffix(suffix))


def _stamp(spool: Spool) -> str:
    facts = [f"# ecgsr format {VERSION}", f"signals {fingerprint(spool.names)}"]
    facts += [f"zone {spool.start:%z}"] if spool.start and spool.start.utcoffset() is not None else []
    facts += [f"{TRUST_SUFFIX[1:]} {spool.length}"] if spool.has_trust else []
    if spool.has_quality:
        facts.append(f"{QUALITY_SUFFIX[1:]} {sum(1 for _ in spool.qrs_only.spans())}")
    facts += [f"{MARKS_SUFFIX[1:]} {len(spool.annotations)}"] if spool.annotations else []
    facts += [f"provenance {spool.provenance}"] if spool.provenance else []
    return ", ".join(facts)


def _edge_marks(runs: Runs, suffix: str) -> Iterator[Mark]:
    """The subtype of a noise mark has a bit for each of the first four signals. The channel says the rest."""
    noisy: set[int] = set()
    for sample, lead, begins in runs.edges():
        noisy ^= {lead}
        yield Mark(
            sample, NOISE, EDGES[suffix][not begins], lead, sum(1 << each for each in noisy if each < 4)
        )


def _marks(spool: Spool, path: Path) -> Iterator[Mark]:
    if lasting := sum(mark.duration > 0 for mark in spool.annotations):
        warn(f"{path}: WFDB annotations have no duration, so {lasting} keep only their onset.")
    yield from wfdb_marks(spool.annotations, spool.fs, spool.length)

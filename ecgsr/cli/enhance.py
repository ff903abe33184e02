"""`ecgsr enhance`: stream recordings through the model into files."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import TYPE_CHECKING

from ecgsr.cli.flags import (
    read_options,
    with_flags,
)
from ecgsr.cli.plan import Job, plan_formats
from ecgsr.cli.runner import run_jobs
from ecgsr.errors import EcgsrError, warn
from ecgsr.io import Source, open_source, open_writer
from ecgsr.io.packed import archive_of
from ecgsr.report.page import Page, open_page

if TYPE_CHECKING:
    from ecgsr.ecg.blocks import Block
    from ecgsr.ecg.enhance import Enhancer

# Outputs keep these formats, whose recordings may be long; all others become CSV.
_KEPT = {".hea": ".hea", ".edf": ".edf", ".bdf": ".edf", ".rec": ".edf", ".npy": ".npz", ".npz": ".npz"}


def run(args: argparse.Namespace) -> int:
    jobs = plan_formats(args, lambda path: _KEPT.get((archive_of(path) or path).suffix.lower(), ".csv"))
    return run_jobs(
        jobs, with_flags(args, began=time.time_ns()), _work, _enhancer, models=[args.model or "enhancer"]
    )


def _enhancer(args: argparse.Namespace) -> "Enhancer":
    from ecgsr.ecg.blocks import output_rate

    output_rate(args.output_fs, 500)  # A bad rate is one error, not one for each file.
    enhancer = _loaded(args.model, args.device, args.began)
    if args.std and not enhancer.model.has_std:
        raise EcgsrError(f"{args.model} gives no standard deviation. Leave out --std.")
    return enhancer


@lru_cache(maxsize=2)
def _loaded(model: str | None, device: str, began: int) -> "Enhancer":
    """Once for each command: a cluster's worker lives on, and by the next the model may have changed."""
    from ecgsr.ecg.enhance import Enhancer

    return Enhancer(model, device)


def _work(job: Job, args: argparse.Namespace) -> None:
    # The file is opened first, so that a bad one is refused without waiting for torch.
    source = open_source(job.input, **read_options(args))
    _enhance(source, _enhancer(args), job, args)


def _enhance(source: Source, enhancer: "Enhancer", job: Job, args: argparse.Namespace) -> None:
    from ecgsr.ecg.blocks import at_rate, output_rate
    from ecgsr.ecg.chunks import output_length

    if unread := ", ".join(file.name for file in source.unread_annotations()):
        warn(f"{job.input}: only one annotation file is read, so {unread} stayed behind.")
    fs = output_rate(args.output_fs, source.fs)
    length = output_length(source.length, source.fs, fs)
    blocks = enhancer.stream(source.read, source.length, source.fs, source.leads, str(job.input))
    with (
        _page(source, enhancer, job, args, fs) if job.report else nullcontext() as page,
        open_writer(
            job.output,
            fs,
            source.leads,
            start=source.start,
            std=args.std,
            overwrite=True,
            provenance=job.provenance,
            band=enhancer.model.band.hz,
            annotations=source.annotations,
            keep_text=args.keep_text,
        ) as writer,
        _progress(job.input.name, length) as advance,
    ):
        for block in at_rate(_shown(blocks, page) if page else blocks, fs, length):
            writer.append(block.signal, block.std, quality=block.quality)
            advance(block.signal.shape[1])


@contextmanager
def _page(
    source: Source, enhancer: "Enhancer", job: Job, args: argparse.Namespace, fs: float
) -> Iterator[Page]:
    from ecgsr.dsp.filters import OUTPUT_FS
    from ecgsr.ecg.chunks import output_length

    assert job.report
    with open_page(
        job.report,
        title=f"ecgsr enhance: {job.input.name}",
        fs=OUTPUT_FS,
        leads=source.leads,
        length=output_length(source.length, source.fs),
        start=source.start,
    ) as page:
        yield page
        page.annotate(source.annotations, keep_text=args.keep_text)
        # A page gets passed on, so it names the file but not the folders above it.
        page.notes += [
            note.replace(str(job.input), job.input.name).replace(str(job.output), job.output.name)
            for note in job.notes
        ]
        page.settings |= _settings(source, job, args, fs) | enhancer.description


@contextmanager
def _progress(name: str, total: int) -> Iterator[Callable[[int], object]]:
    """A bar, shown on a terminal, and only once the work has taken a second."""
    if not sys.stderr.isatty():
        yield lambda samples: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=name, total=total, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", delay=1, leave=False
    ) as bar:
        yield bar.update


def _shown(blocks: Iterator["Block"], page: Page) -> Iterator["Block"]:
    for block in blocks:
        page.add(block.before, block.signal, block.std, block.quality)
        yield block


def _settings(source: Source, job: Job, args: argparse.Namespace, fs: float) -> dict[str, str]:
    named = read_options(args) | ({} if args.device == "cpu" else {"device": args.device})
    options = {f"--{name.replace('_', '-')}": value for name, value in named.items()}
    given = [
        f"{flag} {','.join(value) if flag == '--leads' else value}"
        for flag, value in options.items()
        if value
    ]
    return {
        "Input": f"{job.input.name}, {source.fs:g} Hz",
        "Leads": ", ".join(source.leads),
        "Start": source.start.isoformat(" ") if source.start else "not given",
        "Output": f"{job.output.name}, {fs:g} Hz, mV",
        "Source, settings, version and weights": str(job.provenance),
        "Options": " ".join(given + ["--std"] * args.std) or "none",
    }

"""`ecgsr live`: clean an ECG while it is recorded, from a pipe or a stream of the Lab Streaming Layer."""

import argparse
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, nullcontext

import numpy as np

from ecgsr.cli.flags import read_options
from ecgsr.ecg.blocks import Block, output_rate
from ecgsr.ecg.checks import check_lowest_rate
from ecgsr.ecg.stream import Stream
from ecgsr.errors import EcgsrError
from ecgsr.io.formats.csv import Lines
from ecgsr.io.live.feed import Feed, Packet
from ecgsr.io.live.follow import Follower
from ecgsr.io.live.lsl import open_lsl, publishing
from ecgsr.io.live.rows import open_rows
from ecgsr.io.source import hints_from
from ecgsr.runtime.workers import handling

Send = Callable[[np.ndarray, np.ndarray], None]


def run(args: argparse.Namespace) -> int:
    feed, signals = _open(args), []

    def stop(number: int, _: object) -> None:
        """The samples under way are still written. A second signal does not wait for that."""
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)
        follower.stop()

    # The source is read while the model loads.
    with closing(follower := Follower(feed, _tell)):
        stream = Stream(feed.fs, feed.leads, model=args.model, device=args.device, output_fs=args.output_fs)
        if args.std and stream.push([]).std is None:
            raise EcgsrError(f"{args.model} gives no standard deviation. Leave out --std.")
        channels = [(lead, "ECG", "millivolts") for lead in feed.leads]
        channels += [(f"{lead} std", "std", "millivolts") for lead in feed.leads if args.std]
        channels += [(f"{lead} quality", "quality", "none") for lead in feed.leads]
        name = f"{args.lsl}_clean"
        output = (
            publishing(name, stream.output_fs, channels) if args.lsl else nullcontext(_rows(stream, args.std))
        )
        with output as send, handling(stop, "SIGINT", "SIGTERM"):
            if args.lsl:
                _tell(f"Publishing {name}: {', '.join(feed.leads)} at {stream.output_fs:g} Hz. Ctrl-C stops.")
            for times, values in _cleaned(stream, follower, args.std):
                send(times, values)
    return 128 + signals[0] if signals else 0


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _open(args: argparse.Namespace) -> Feed:
    # A bad flag is refused without waiting for the source.
    hints = hints_from(**read_options(args))
    output_rate(args.output_fs, 500)
    if args.fs is not None:
        check_lowest_rate(args.fs)
    if args.lsl is not None:
        if not args.lsl or args.time_column or args.separator:
            raise EcgsrError("--lsl takes a stream's name, and no --time-column or --separator.")
        return open_lsl(args.lsl, _tell, hints)
    if args.fs is None or not sys.stdin or sys.stdin.isatty():
        raise EcgsrError(
            "Pipe in a row for each sample and give the rate with --fs, or name a stream with --lsl."
        )
    # Unbuffered, since a thread that waits in a buffered read keeps Python from ending.
    return open_rows(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer).read, args.fs, hints)


def _cleaned(
    stream: Stream, packets: Iterable[Packet], with_std: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each piece of output as its times and its channels. A sample between two of the input gets a time between."""
    # The input's times from its sample number `first` on, and the samples of output so far.
    times, first, done = np.empty(0), 0, 0

    def timed(block: Block) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        nonlocal times, first, done
        if count := block.signal.shape[1]:
            places = np.round(np.arange(done, done + count) * stream.fs / stream.output_fs - first, 6)
            left = places.astype(int).clip(0, len(times) - 1)
            steps = np.diff(times, append=np.inf)
            steps[(steps < 0) | (steps > 2 / stream.fs)] = 1 / stream.fs
            parts = [
                block.signal,
                *([block.std] if with_std and block.std is not None else []),
                block.quality,
            ]
            yield times[left] + (places - left) * steps[left], np.vstack(parts)
            times, first, done = times[left[-1] :], first + left[-1], done + count

    try:
        for samples, its_times in packets:
            times = np.r_[times, its_times]
            yield from timed(stream.push(samples))
    except EcgsrError:
        # What a source sent before it failed is as good as any.
        yield from timed(stream.flush()) if done else ()
        raise
    yield from timed(stream.flush())


def _rows(stream: Stream, with_std: bool) -> Send:
    """As `enhance` writes CSV, but with the input's times. A source that is refused gives no header either."""
    lines = Lines(6, stream.leads, std=with_std, quality=True)

    def send(times: np.ndarray, values: np.ndarray) -> None:
        sys.stdout.buffer.write(lines.rows(times, values).encode())
        sys.stdout.buffer.flush()

    return send

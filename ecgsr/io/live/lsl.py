"""Reading and publishing a stream of the Lab Streaming Layer, through pylsl."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ecgsr.errors import EcgsrError, import_extra, warn
from ecgsr.io.channels import is_ecg_name, is_other_name, listing
from ecgsr.io.contents import Channel, Hints
from ecgsr.io.live.feed import Feed, Packet, choose_leads

# Seconds: of one search for streams, of waiting for a source's answer, and of silence before it is searched for.
_SEARCH_S, _ANSWER_S, _SILENCE_S = 1.0, 10.0, 1.0
_POLL_S = 0.2


def _pylsl() -> Any:
    try:
        return import_extra("pylsl", "lsl", "--lsl")
    except RuntimeError as error:
        raise EcgsrError("pylsl finds no liblsl here. Install it, and name its file in PYLSL_LIB.") from error


def open_lsl(name: str, tell: Callable[[str], None], hints: Hints) -> Feed:
    """Wait for the stream with this name or source ID. Its times come on this computer's LSL clock."""
    pylsl, seen = _pylsl(), None
    while not (found := _named(name, streams := pylsl.resolve_streams(_SEARCH_S))):
        if seen != (seen := listing(sorted(each.name() for each in streams))):
            tell(f"Waiting for the LSL stream {name}. In sight: {seen or 'none'}.")
    if len(found) > 1:
        ids = listing([f"{each.source_id() or 'none'} on {each.hostname()}" for each in found], width=80)
        raise EcgsrError(
            f"{len(found)} LSL streams are called {name}. Give --lsl the source ID of one: {ids}."
        )
    fs, stated = hints.fs, found[0].nominal_srate()
    if found[0].channel_format() == pylsl.cf_string:
        raise EcgsrError(f"The LSL stream {name} holds text, not samples. Give the one with the ECG.")
    if not (fs or stated):
        raise EcgsrError(f"The LSL stream {name} states no sampling rate. Give it with --fs.")
    if fs and stated and abs(fs / stated - 1) > 1e-3:
        warn(f"{name} gives its rate as {stated:g} Hz; it is read at {fs:g} Hz, as asked.")
    try:
        inlet, channels = _subscribed(found[0])
    except RuntimeError as error:
        raise EcgsrError(
            f"The LSL stream {name} is in sight, but does not answer. Check the firewall."
        ) from error
    chosen, names, scale = choose_leads(name, channels, hints)
    packets = (
        Packet(scale * np.array(rows, float).reshape(-1, len(channels)).T[chosen], np.array(times))
        for rows, times in _chunks(name, found[0], inlet, channels)
    )
    return Feed(name, fs or stated, names, packets, is_timed=True, can_wait=False)


def _named(name: str, streams: list[Any]) -> list[Any]:
    return [each for each in streams if name in (each.name(), each.source_id())]


def _subscribed(stream: Any) -> tuple[Any, list[Channel]]:
    pylsl = _pylsl()
    inlet = pylsl.StreamInlet(stream, processing_flags=pylsl.proc_clocksync)
    described = inlet.info(_ANSWER_S)
    inlet.open_stream(_ANSWER_S)
    inlet.time_correction(_ANSWER_S)
    node, channels = described.desc().child("channels").child("channel"), []
    for _ in range(stream.channel_count()):
        label, kind = node.child_value("label") or node.child_value("name"), node.child_value("type")
        is_ecg = is_ecg_name(label) or (is_ecg_name(kind or stream.type()) and not is_other_name(label))
        excluded = f"labelled {kind}" if is_other_name(kind) and not is_ecg else None
        unit, fs = node.child_value("unit") or None, stream.nominal_srate()
        channels.append(Channel(label or None, unit, fs, 0, is_ecg=is_ecg, excluded=excluded))
        node = node.next_sibling("channel")
    return inlet, channels


def _chunks(name: str, stream: Any, inlet: Any, channels: list[Channel]) -> Iterator[tuple[Any, Any]]:
    """Without end, and empty while the source is silent.

    LSL finds a restarted source again only by its ID, which many programs draw anew. So it is also searched for by
    name, on the same computer, once the old one is gone.
    """
    pylsl, heard = _pylsl(), time.monotonic()
    while True:
        rows, times = [], []
        try:
            first, stamp = inlet.pull_sample(_POLL_S)
            if first:
                rows, times = [first], [stamp]
                more, stamps = inlet.pull_chunk(0, 4096)
                rows, times, heard = rows + more, times + stamps, time.monotonic()
        except RuntimeError:
            time.sleep(_POLL_S)
        yield rows, times
        if time.monotonic() - heard > _SILENCE_S:
            found = _named(name, pylsl.resolve_streams(_SEARCH_S))
            is_new = len(found) == 1 and found[0].uid() != stream.uid()
            is_new = is_new and not (stream.source_id() and found[0].source_id() == stream.source_id())
            if is_new and found[0].hostname() == stream.hostname():
                with suppress(RuntimeError):
                    (inlet, anew), stream = _subscribed(found[0]), found[0]
                    if anew != channels:
                        raise EcgsrError(
                            f"{name} has returned with other channels or another rate. Start again."
                        )
            heard = time.monotonic()


@contextmanager
def publishing(
    name: str, fs: float, channels: Sequence[tuple[str, str, str]]
) -> Iterator[Callable[[np.ndarray, np.ndarray], None]]:
    """Gives a function that sends times and (channels, n) values. Each channel is a label, a type and a unit."""
    pylsl = _pylsl()
    info = pylsl.StreamInfo(name, "ECG", len(channels), fs, pylsl.cf_float32, f"ecgsr {name}")
    listed = info.desc().append_child("channels")
    for label, kind, unit in channels:
        node = listed.append_child("channel")
        node.append_child_value("label", label).append_child_value("type", kind).append_child_value(
            "unit", unit
        )
    outlet = pylsl.StreamOutlet(info)
    yield lambda times, values: outlet.push_chunk(np.ascontiguousarray(values.T, np.float32), times.tolist())
    # An outlet that closes drops what it has not yet sent.
    time.sleep(2 * _POLL_S)

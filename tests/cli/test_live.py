"""`ecgsr live`, in a pipe and over LSL."""

import io
import signal
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.batches import example

import ecgsr

LIVE = [sys.executable, "-m", "ecgsr", "live"]
# No multicast and no broadcast. LSL takes its defaults if a line is wrong, so change this with care.
LOOPBACK = """\
[ports]
IPv6 = disable
BasePort = 26572
PortRange = 8
MulticastPort = 26571
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -3
"""
LOST = slice(1500, 1750)


def lead(seconds=8):
    return example().signal[1, : 250 * seconds].round(3)


@cache
def expected():
    """The signal and the grades that a Stream gives at 500 Hz, when the second from 6 s on is lost."""
    samples, stream = lead(), ecgsr.Stream(250, ["II"])
    samples[LOST] = np.nan
    pieces = stream.push(samples), stream.flush()
    return np.hstack([each.signal[0] for each in pieces]), np.hstack([each.quality[0] for each in pieces])


@pytest.fixture
def piped(command, monkeypatch):
    def piped(text, *flags):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return command("live", *flags)

    return piped


def test_rows_with_times_and_a_dropout_give_what_a_stream_gives(piped):
    rows = [f"{70_000 + 4 * row};{1000 * value:.0f}\n" for row, value in enumerate(lead())]
    del rows[LOST]
    code, said, errors = piped("time (ms);II (uV)\n" + "".join(rows), "--fs", "250", "--std")
    assert (code, "1.00 s of gaps" in errors) == (0, True)
    Path("out.csv").write_text(said)
    out = ecgsr.read("out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv")["time (s)"], 70 + np.arange(4000) / 500, atol=1e-6)
    np.testing.assert_allclose(out.signal[0], expected()[0], atol=1e-4)
    assert (out.fs, out.leads, np.nanmin(out.std) > 0) == (500, ["II"], True)
    assert (out.quality[0] == expected()[1]).all() and not out.trusted[0, 3000:3500].any()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("1\n", "", "give the rate with --fs"),
        ("", "--fs 250", "Nothing came"),
        ("1\n", "--fs 20", "at least 50 Hz"),
        ("".join(f"{1000 * value:.0f}\n" for value in lead()), "--fs 250", "probably µV"),
        ("".join(f"{row / 250},{value}\n" for row, value in enumerate(lead())), "--fs 500", "give 250 Hz"),
        ("", "--lsl x --separator ,", "no --time-column or --separator"),
    ],
    ids=range(6),
)
def test_a_wrong_source_gives_one_line_and_no_rows(piped, text, flags, message):
    code, said, errors = piped(text, *flags.split())
    assert (code, said, errors.count("\n"), message in errors) == (1, "", 1, True)


def test_without_pylsl_the_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert "[lsl]" in command("live", "--lsl", "strap")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_rows_come_while_the_pipe_is_open_and_a_stop_writes_the_rest():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*LIVE, "--fs", "250", "--output-fs", "input"], **pipes, text=True) as live:
        print(*lead(6), sep="\n", file=live.stdin, flush=True)
        rows = [live.stdout.readline() for _ in range(1 + 5 * 250)]
        live.terminate()
        rows += live.stdout.readlines()
        assert (live.wait(), live.stderr.read(), len(rows)) == (143, "", 1 + 6 * 250)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_an_lsl_stream_that_drops_out_and_returns(tmp_path, monkeypatch):
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK % uuid.uuid4().hex)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl_api.cfg"))
    pylsl = pytest.importorskip("pylsl")
    times, received = 1000 + np.arange(2000) / 250.02, []

    def strap(source_id):
        info = pylsl.StreamInfo("strap", "ECG", 2, 250, "float32", source_id)
        info.set_channel_labels(["Battery", "II"]), info.set_channel_units(["percent", "microvolts"])
        outlet = pylsl.StreamOutlet(info)
        assert outlet.wait_for_consumers(200)
        return outlet

    def send(outlet, span, until):
        outlet.push_chunk(np.c_[np.full(2000, 80), 1000 * lead()][span], times[span].tolist())
        receive(until)

    def receive(until):
        while len(received) < until:
            sample, time = inlet.pull_sample(200)
            received.append([time, *sample])

    with subprocess.Popen([*LIVE, "--lsl", "strap"], stderr=subprocess.PIPE, text=True) as live:
        try:
            outlet = strap("first")
            inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "strap_clean", timeout=200)[0])
            described = inlet.info(200)
            inlet.open_stream(200)
            send(outlet, slice(LOST.start), 2500)
            del outlet
            outlet = strap("second")
            send(outlet, slice(LOST.stop, None), 0)
            outlet.push_chunk(np.full((500, 2), np.nan), (times[-1] + np.arange(1, 501) / 250).tolist())
            receive(4000)
            live.send_signal(signal.SIGTERM)
            errors = live.communicate(timeout=200)[1]
        finally:
            live.kill()
    assert (live.returncode, "1.00 s of gaps" in errors, "left out Battery" in errors) == (143, True, True)
    assert (described.get_channel_labels(), described.nominal_srate()) == (["II", "II quality"], 500)
    stamps, cleaned, quality = np.array(received).T
    np.testing.assert_allclose(np.delete(stamps[::2], LOST), np.delete(times, LOST), rtol=0, atol=1e-3)
    np.testing.assert_allclose(cleaned[:3600], expected()[0][:3600], atol=1e-4)
    assert (np.diff(stamps) > 0).all() and not quality[3000:3500].any()

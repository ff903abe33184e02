"""What every reader promises."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgsr
from ecgsr.cli.main import main
from ecgsr.io import list_recordings, open_source

pytestmark = pytest.mark.filterwarnings("error::ecgsr.EcgsrWarning")


def test_gives_rate_leads_millivolts_and_start(sample):
    rec = ecgsr.read(str(sample.path), **sample.options)
    assert (rec.fs, rec.leads, rec.start, rec.std) == (sample.fs, sample.leads, sample.start, None)
    assert rec.signal.dtype == np.float32
    np.testing.assert_allclose(rec.signal, sample.signal, atol=1e-6)


def test_picks_leads_in_any_case_and_order(sample):
    rec = ecgsr.read(sample.path, leads=[lead.swapcase() for lead in sample.leads[::-1]], **sample.options)
    assert rec.leads == sample.leads[::-1]
    np.testing.assert_allclose(rec.signal, sample.signal[::-1], atol=1e-6)
    with pytest.raises(
        ecgsr.EcgsrError, match=f"hoose from {'.*' * sample.has_other_channels}{sample.leads[0]}"
    ):
        ecgsr.read(sample.path, leads="V9", **sample.options)


def test_any_stretch_equals_that_part_of_the_whole(sample):
    source = open_source(sample.path, **sample.options)
    for start, stop in [(source.length - 7, source.length), (251, 500), (0, 1), (3, 333)]:
        np.testing.assert_allclose(source.read(start, stop), sample.signal[:, start:stop], atol=1e-6)
    assert set(sample.parts or [sample.path]) <= set(source.files)


def test_is_listed_once_in_its_folder(sample):
    (sample.path.parent / "README.txt").write_text("Recorded in 2021.\nSee page 4 of the notes.\n")
    (sample.path.parent / "export.xml").write_text("<!DOCTYPE HealthData []>\n<HealthData/>")
    (listed,) = list_recordings(sample.path.parent)
    assert ecgsr.read(listed, **sample.options).leads == sample.leads


def test_content_decides_the_format(sample):
    for part in sample.parts or [sample.path.rename(sample.path.with_name("unknown.dat"))]:
        assert ecgsr.read(part, **sample.options).leads == sample.leads


def test_no_output_holds_the_name_or_birth_date(sample, tmp_path):
    rec = ecgsr.read(sample.path, **sample.options)
    flat = ecgsr.Recording(rec.signal[:, :20] * 0, rec.fs, rec.leads, start=rec.start)
    for suffix in ("hea", "edf", "csv", "npz"):
        ecgsr.write(flat, tmp_path / "out" / f"clean.{suffix}")
    written = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert not [secret for secret in sample.secrets if secret.encode() in written]


def attempt(sample):
    """The recording or None, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rec, said = ecgsr.read(sample.path, **sample.options), ""
        except ecgsr.EcgsrError as error:
            rec, said = None, str(error)
            assert error.__cause__ is None
            assert str(sample.path.parent) in said
    said = (said + " ".join(str(warning.message) for warning in caught)).replace(str(sample.path.parent), "")
    assert not [secret for secret in sample.secrets if secret in said]
    return rec, said


def test_an_empty_file_is_an_error(sample):
    for part in sample.parts or [sample.path]:
        whole = part.read_bytes()
        part.write_bytes(b"")
        rec, said = attempt(sample)
        assert rec is None
        assert "empty" in said or "cut short" in said
        part.write_bytes(whole)


@pytest.mark.parametrize("share", [0.002, 0.01, 0.1, 0.5, 0.8])
def test_a_cut_file_is_an_error_or_the_whole_rows_of_a_log(sample, share):
    part = (sample.parts or [sample.path])[-1 if sample.path.suffix in (".hea", ".vhdr") else 0]
    whole = part.read_bytes()
    kept = whole[: int(len(whole) * share)]
    if part.suffix in (".csv", ".txt", ".log") and whole.count(b"\n") > 9:
        # A table cut at the end of a row is only a shorter table, so cut inside one.
        kept = whole[: whole.index(b"\n", len(kept)) + 4]
    part.write_bytes(kept)
    rec, said = attempt(sample)
    assert "cut short" in said
    if rec is not None:
        assert "dropped the last row" in said or "no footer" in said
        assert rec.signal.shape[1] < sample.signal.shape[1]
        np.testing.assert_allclose(rec.signal, sample.signal[:, : rec.signal.shape[1]], atol=1e-6)


@settings(
    max_examples=12,
    derandomize=True,
    phases=["generate"],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    seed=st.integers(0, 2**16),
    reach=st.sampled_from([60, 900, 10**6]),
    kept=st.sampled_from([1, 1, 0.97, 0.3]),
)
def test_damage_gives_a_recording_or_our_error(sample, seed, reach, kept):
    random = np.random.default_rng(seed)
    for part in sample.parts or [sample.path]:
        whole = part.read_bytes()
        damaged = bytearray(whole)
        for place in random.integers(0, min(len(whole), reach), 3):
            damaged[place] = random.integers(256)
        part.write_bytes(damaged[: round(kept * len(whole))])
        rec, said = attempt(sample)
        part.write_bytes(whole)
        assert rec is not None or said


def test_info_shows_rate_length_and_leads(sample, capsys):
    assert (
        main(["info", str(sample.path), *(f"--{key}={value}" for key, value in sample.options.items())]) == 0
    )
    shown = capsys.readouterr().out
    assert f"{sample.fs:g} Hz" in shown
    assert f"{sample.signal.shape[1]} samples" in shown
    assert len(re.findall(r"  taken\b", shown)) == len(sample.leads)
    assert not [secret for secret in sample.secrets if secret in shown.replace(str(sample.path), "")]


def test_the_users_word_overrules_the_file_aloud(make):
    sample = make("edf_file")
    with pytest.warns(ecgsr.EcgsrWarning, match="its rate as 250 Hz"):
        assert ecgsr.read(sample.path, fs=500).fs == 500
    with pytest.warns(ecgsr.EcgsrWarning, match="its unit as uV"):
        np.testing.assert_allclose(
            ecgsr.read(sample.path, units="mV").signal, sample.signal * 1000, atol=1e-3
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--fs.*--units"),
        ({"fs": 200}, "--units"),
        ({"units": "mV"}, "--fs"),
        ({"fs": 0, "units": "mV"}, "positive"),
        ({"fs": 200, "units": "mmHg"}, "Unknown unit"),
        ({"fs": 200, "units": "mV", "leads": []}, "at least one"),
        ({"fs": 200, "units": "mV", "leads": ["ECG1", "ecg1"]}, "twice"),
    ],
)
def test_nothing_is_guessed(make, options, message):
    with pytest.raises(ecgsr.EcgsrError, match=message):
        ecgsr.read(make("npy_file").path, **options)


def test_leads_names_the_channels_of_a_file_without_names(make):
    sample = make("npy_file")
    assert ecgsr.read(sample.path, leads=["II", "V5"], **sample.options).leads == ["II", "V5"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("photo.png", b"\x89PNG\r\n\x1a\n\0\0\0\r" * 9, "not a format that ecgsr reads"),
        ("sheet.xls", b"\xd0\xcf\x11\xe0\0\0\0\0" * 9, "Save the sheet as CSV"),
        ("gaze.edf", b"SR_RESEARCH_1000FILE\n" + bytes(range(256)) * 9, "not a format that ecgsr reads"),
        ("holter.ecg", bytes(range(256)) * 9, "not a format that ecgsr reads"),
        ("lost.dat", bytes(range(256)), "no WFDB header"),
        ("notes.txt", b"Nothing but words.\nAnd more words.\n", "no table of numbers"),
        ("other.xml", b"<Invoice/>", "neither GE MUSE nor"),
        ("export.xml", b"<HealthData/>", "export.zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_reason(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ecgsr.EcgsrError, match=message):
        ecgsr.read(tmp_path / name)


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    with pytest.raises(ecgsr.EcgsrError, match="is a folder"):
        ecgsr.read(tmp_path)
    with pytest.raises(ecgsr.EcgsrError, match="does not exist"):
        ecgsr.read(tmp_path / "missing.edf")

import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb

from ecgsr.cli.main import main
from ecgsr.data.locations import data_root
from ecgsr.data.physionet import PUBLIC_SETS
from ecgsr.ecg.noise.nstdb import KINDS, read_noise
from ecgsr.errors import EcgsrError, EcgsrWarning
from ecgsr.io import list_recordings

# For each data set: files to keep, then files to pass over, as PhysioNet names them.
FILES = {
    "ptbxl": (
        [
            "ptbxl_database.csv",
            "scp_statements.csv",
            "records500/00000/00001_hr.hea",
            "records500/01000/01000_hr.dat",
        ],
        ["records100/00000/00001_lr.dat", "example_physionet.py"],
    ),
    "nstdb": (
        ["bw.hea", "bw.dat", "118e06.atr", "118e_6.dat"],
        ["old/oldbw.dat", "bw.hea-", "../outside.dat"],
    ),
    "qtdb": (["sel100.hea", "sel100.dat", "sele0106.pu1", "sel100.q1c"], ["sel100.xws", "doc/index.shtml"]),
    "ludb": (["data/1.hea", "data/1.dat", "data/1.avf", "ludb.csv"], ["RECORDS"]),
    "afdb_marks": (["04015.hea", "04015.atr", "04015.qrs"], ["04015.dat", "04015.hea-", "old/04015.atr"]),
}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        faults = server.faults.get(self.path)
        fault, content = faults.pop() if faults else None, server.files.get(self.path)
        if fault == "busy" or content is None:
            return self.send_error(503 if fault else 404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:1], "wrong": b"x" * len(content)}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGSR_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.faults, server.asked = {}, {}, []
        server.fetch = lambda *words: main(
            ["data", "fetch", *words, f"--url=http://127.0.0.1:{server.server_port}"]
        )
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def publish(mirror, name, files=None):
    files = files or {path: path.encode() for paths in FILES[name] for path in paths}
    # The 2015 challenge has its list inside the folder of its records.
    lists, within = ("training/SHA256SUMS", "training/") if name == "icu_vt" else ("SHA256SUMS.txt", "")
    lines = [
        f"{hashlib.sha256(data).hexdigest()} {path.removeprefix(within)}\n" for path, data in files.items()
    ]
    for path, content in (files | {lists: "".join(lines).encode()}).items():
        mirror.files[f"/{PUBLIC_SETS[name].project}/{path}"] = content


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def expected(name):
    return {path: path.encode() for path in FILES[name][0]}


def test_each_set_arrives_in_its_layout_and_nothing_else_does(mirror, tmp_path):
    for name in FILES:
        publish(mirror, name)
    assert mirror.fetch(*FILES, "--root", str(tmp_path / "other")) == 0
    assert contents(tmp_path) == {
        f"other/{name}/{p}": text for name in FILES for p, text in expected(name).items()
    }
    folder = tmp_path / "other" / "nstdb"
    assert (folder / "bw.dat").stat().st_mode & 0o777 == folder.stat().st_mode & 0o666


def test_what_is_fetched_is_found_by_the_reader(mirror, tmp_path):
    noise = np.random.default_rng(0).normal(size=(100, 2))
    for kind in KINDS:
        wfdb.wrsamp(kind, 360, ["mV"] * 2, ["a", "b"], noise, fmt=["16"] * 2, write_dir=str(tmp_path))
    publish(mirror, "nstdb", contents(tmp_path))
    assert mirror.fetch("nstdb") == 0
    np.testing.assert_allclose(read_noise(data_root(None, "nstdb"), "em"), noise.T, atol=1e-3)


def test_a_second_call_fetches_what_is_missing_and_replaces_only_when_asked(mirror, capsys):
    publish(mirror, "qtdb")
    mirror.fetch("qtdb")
    folder = data_root(None, "qtdb")
    (folder / "sel100.dat").write_bytes(b"mine")
    (folder / "sel100.hea").unlink()
    mirror.asked.clear()
    with pytest.warns(EcgsrWarning, match=r"Kept 1 file.*sel100\.dat.*--overwrite"):
        assert mirror.fetch("qtdb") == 0
    assert contents(folder) == expected("qtdb") | {"sel100.dat": b"mine"}
    assert "4 files checked, 1 of them written" in capsys.readouterr().out
    assert mirror.fetch("qtdb", "--overwrite") == 0
    assert contents(folder) == expected("qtdb")
    asked = [path.rsplit("/")[-1] for path in mirror.asked]
    assert asked == ["SHA256SUMS.txt", "sel100.hea", "SHA256SUMS.txt", "sel100.dat"]


def test_passing_faults_are_retried(mirror):
    publish(mirror, "qtdb")
    mirror.faults = {
        "/qtdb/1.0.0/sel100.dat": ["busy", "cut", "wrong"],
        "/qtdb/1.0.0/SHA256SUMS.txt": ["cut"],
    }
    assert mirror.fetch("qtdb") == 0
    assert contents(data_root(None, "qtdb")) == expected("qtdb")


@pytest.mark.parametrize(("fault", "message"), [("wrong", "failed its checksum"), ("busy", "HTTP 503")])
def test_a_lasting_fault_leaves_no_bad_file_and_no_usable_part(mirror, tmp_path, capsys, fault, message):
    publish(mirror, "qtdb")
    mirror.faults = {"/qtdb/1.0.0/sel100.dat": [fault] * 5}
    assert mirror.fetch("qtdb") == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "data" / "qtdb" / "sel100.dat").exists()
    with pytest.raises(EcgsrError, match=r"not finished.*ecgsr data fetch qtdb"):
        data_root(None, "qtdb")
    assert mirror.fetch("qtdb") == 0
    assert contents(data_root(None, "qtdb")) == expected("qtdb")


def test_a_failed_check_leaves_an_existing_copy_usable(mirror, tmp_path, capsys):
    (folder := tmp_path / "data" / "qtdb").mkdir(parents=True)
    (folder / "sel100.hea").write_text("mine")
    mirror.files["/qtdb/1.0.0/SHA256SUMS.txt"] = b"<html>Please log in</html>"
    assert mirror.fetch("qtdb") == 1
    assert "lists none" in capsys.readouterr().err
    assert contents(data_root(None, "qtdb")) == {"sel100.hea": b"mine"}


def test_the_challenge_archive_is_checked_unpacked_flat_and_mended(mirror, monkeypatch, capsys):
    files = {
        "A00001.hea": b"A00001 1 300 2\nA00001.mat 16+24 1000/mV\n",
        "A00001.mat": b"1",
        "REFERENCE.csv": b"N",
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in (files | {"RECORDS": b""}).items():
            archive.writestr(f"training2017/{name}", content)
    mirror.files["/challenge-2017/1.0.0/training2017.zip"] = packed.getvalue()
    assert mirror.fetch("cinc2017") == 1
    assert "failed its checksum" in capsys.readouterr().err

    ours = ("training2017.zip", hashlib.sha256(packed.getvalue()).hexdigest())
    monkeypatch.setitem(PUBLIC_SETS, "cinc2017", replace(PUBLIC_SETS["cinc2017"], single=ours))
    assert mirror.fetch("cinc2017") == 0
    folder = data_root(None, "cinc2017")
    assert [path.name for path in list_recordings(folder)] == ["A00001.hea", "REFERENCE.csv"]
    (folder / "A00001.mat").write_bytes(b"2")
    mirror.asked.clear()
    with pytest.warns(EcgsrWarning, match="Kept 1 file"):
        mirror.fetch("cinc2017")
    assert (folder / "A00001.mat").read_bytes() == b"2"
    assert mirror.fetch("cinc2017", "--overwrite") == 0
    assert not mirror.asked
    assert {name: (folder / name).read_bytes() for name in files} == files

"""Reading and writing a common format imports no large library that it does not use."""

import subprocess
import sys

from tests.io import device_samples, samples

SCRIPT = """
import sys, warnings, ecgsr
warnings.simplefilter("ignore")
for path in sys.argv[1:]:
    rec = ecgsr.read(path)
    rec.trusted, rec.annotations = rec.signal > 0, [ecgsr.recording.Annotation(1, 0, "N")]
    for suffix in (".hea", ".edf", ".csv", ".npz"):
        ecgsr.write(rec, f"out{suffix}", overwrite=True)
        assert ecgsr.read(f"out{suffix}").fs == rec.fs
print(*sys.modules)
"""


def test_common_files_load_nothing_heavy(tmp_path):
    makers = [samples.wfdb_record, samples.edf_file, samples.table_file, samples.npz_file, samples.muse_file]
    makers += [samples.apple_archive, samples.polar_sensor_logger, samples.bard_file, samples.prucka_file]
    makers += [device_samples.gzipped_table, device_samples.opensignals_text, device_samples.watch_json]
    command = [sys.executable, "-c", SCRIPT, *(maker(tmp_path).path for maker in makers)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert not set(done.stdout.split()) & {"scipy.signal", "torch", "matplotlib", "neurokit2"}

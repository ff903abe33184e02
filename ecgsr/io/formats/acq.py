"""BIOPAC's .acq files, through bioread."""

from pathlib import Path

from ecgsr.errors import import_extra
from ecgsr.fields import Annotation
from ecgsr.io.arrays import MAX_ARRAY_BYTES
from ecgsr.io.contents import Channel, Contents, Hints, check_size, cut_short, from_rows
from ecgsr.io.packed import check_unpacked, inflated_size


def read(path: Path, hints: Hints) -> Contents:
    bioread = import_extra("bioread", "formats", "Reading BIOPAC .acq")
    size = path.stat().st_size
    check_size(path, size, MAX_ARRAY_BYTES, "BIOPAC files")
    with path.open("rb") as file:
        headers = bioread.reader.Reader.read_headers(file)
        if headers.data_start_offset + headers.data_length > size:
            raise cut_short(path, "it has fewer samples than it announces")
        unpacked = 0
        for each in headers.channel_compression_headers if headers.is_compressed else ():
            file.seek(each.compressed_data_offset)
            check_unpacked(path, unpacked := unpacked + inflated_size(file, MAX_ARRAY_BYTES), MAX_ARRAY_BYTES)
        file.seek(0)
        recording = bioread.read(file)
    rows = [each.data for each in recording.channels]
    channels = [
        Channel(
            each.name or None,
            each.units or None,
            each.samples_per_second,
            len(row),
            step=each.raw_scale_factor,
        )
        for each, row in zip(recording.channels, rows, strict=True)
    ]
    markers = recording.event_markers or []
    contents = from_rows(rows, channels, mixed=True)
    contents.start = next((each.date_created_utc for each in markers if each.sample_index == 0), None)
    contents.annotations = lambda: [
        Annotation(each.sample_index / recording.samples_per_second, 0.0, each.text)
        for each in markers
        if each.text
    ]
    return contents

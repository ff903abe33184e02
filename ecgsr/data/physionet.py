"""The public data sets that `ecgsr data fetch` knows, and which of their files ecgsr needs."""

from dataclasses import dataclass

PHYSIONET = "https://physionet.org/files"


@dataclass(frozen=True)
class PublicSet:
    """`files` matches the paths to keep, among those in `listing` or in a zip file.

    `single` has the name and checksum of a set that is one download, at `project` itself.
    `left_out` matches the names of records that are neither fetched nor read. A copy holds a file like `sign`.
    """

    project: str
    files: str
    summary: str
    credit: str
    single: tuple[str, str] | None = None
    server: str = PHYSIONET
    listing: str = "SHA256SUMS.txt"
    left_out: str = ""
    sign: str = "**/*.hea"


_NOT_CHAPMAN = (
    # Its header's first two lines are merged.
    "JS01052",
    # The later of each pair of identical records, some of which would cross our splits.
    "JS(03005|03435|05900|06490|08755|10086|10609|10612|10614|10617|10624|10625|10628)",
    # From JS10647 on they are Ningbo's.
    r"JS(1064[7-9]|106[5-9]\d|10[7-9]\d\d|1[1-9]\d{3}|[2-9]\d{4})",
)
PUBLIC_SETS = {
    "ptbxl": PublicSet(
        "ptb-xl/1.0.3",
        r"records500/\d+/\w+\.(hea|dat)|ptbxl_database\.csv|scp_statements\.csv|LICENSE\.txt",
        "PTB-XL, 12 leads at 500 Hz (2.6 GB)",
        "Wagner et al. 2020; CC BY 4.0",
        sign="ptbxl_database.csv",
    ),
    "nstdb": PublicSet(
        "nstdb/1.0.0",
        r"\w+\.(hea|dat|atr)",
        "the MIT-BIH Noise Stress Test Database (30 MB)",
        "Moody et al. 1984; ODC-By",
        sign="em.hea",
    ),
    "qtdb": PublicSet(
        "qtdb/1.0.0", r"sel\w+\.(hea|dat|pu1|q1c)", "the QT Database (80 MB)", "Laguna et al. 1997; ODC-By"
    ),
    "ludb": PublicSet(
        "ludb/1.0.1",
        r"data/\d+\.\w+|ludb\.csv|LICENSE\.txt",
        "the Lobachevsky University Database (25 MB)",
        "Kalyakulina et al. 2020; ODC-By",
    ),
    "chapman": PublicSet(
        "ecg-arrhythmia/1.0.0",
        r"WFDBRecords/\d+/\d+/JS\d+\.(hea|mat)|LICENSE\.txt",
        "the Chapman-Shaoxing records, 12 leads at 500 Hz (1.3 GB)",
        "Zheng et al. 2020; CC BY 4.0",
        left_out="|".join(_NOT_CHAPMAN),
    ),
    "mitdb": PublicSet(
        "mitdb/1.0.0",
        r"\d+\.(hea|dat|atr)",
        "the MIT-BIH Arrhythmia Database (100 MB)",
        "Moody and Mark 2001; ODC-By",
        # Excerpts of other records, test records among them.
        left_out=r"x_\d+",
    ),
    "svdb": PublicSet(
        "svdb/1.0.0",
        r"\d+\.(hea|dat|atr)",
        "the MIT-BIH Supraventricular Arrhythmia Database (50 MB)",
        "Greenwald 1990; ODC-By",
    ),
    "afdb_marks": PublicSet(
        "afdb/1.0.0",
        r"\d+\.(hea|atr|qrs)",
        "the beats and rhythms of the MIT-BIH Atrial Fibrillation Database, without its signals (3 MB)",
        "Moody and Mark 1983; ODC-By",
    ),
    "nsrdb_marks": PublicSet(
        "nsrdb/1.0.0",
        r"\d+\.(hea|atr)",
        "the beats of the MIT-BIH Normal Sinus Rhythm Database, without its signals (4 MB)",
        "Goldberger et al. 2000; ODC-By",
    ),
    "vfdb": PublicSet(
        "vfdb/1.0.0",
        r"\d+\.(hea|dat|atr)",
        "the MIT-BIH Malignant Ventricular Ectopy Database (35 MB)",
        "Greenwald 1986; ODC-By",
    ),
    "cudb": PublicSet(
        "cudb/1.0.0",
        r"cu\d+\.(hea|dat|atr)",
        "the Creighton University Ventricular Tachyarrhythmia Database (7 MB)",
        "Nolle et al. 1986; ODC-By",
    ),
    "icu_vt": PublicSet(
        "challenge-2015/1.0.0",
        r"training/[afv]\d+[ls]\.(hea|mat)",
        "the 2015 challenge's alarms of asystole and ventricular rhythms (300 MB)",
        "Clifford et al. 2015; ODC-By",
        listing="training/SHA256SUMS",
    ),
    # This project has no list of checksums, so its archive's is kept here.
    "cinc2017": PublicSet(
        "challenge-2017/1.0.0/training2017.zip",
        r"A\d+\.(hea|mat)|REFERENCE\.csv",
        "the 2017 challenge's single-lead records (100 MB, 170 MB unpacked)",
        "Clifford et al. 2017, AliveCor; ODC-By",
        ("training2017.zip", "25fdbab36bb6724b66a4d2c26ff89f6b9d6ff87e6aed714d24cf5bf071cd1255"),
    ),
    "chapman_cart": PublicSet(
        "15653771",
        r"Diagnostics\.xlsx",
        "the intervals that the cart measured in the Chapman records, from the authors' figshare page (1 MB)",
        "Zheng et al. 2020; CC BY 4.0",
        ("Diagnostics.xlsx", "md5:f9795256cd8590f8b22f2f8f6762d89e"),
        "https://ndownloader.figshare.com/files",
        sign="Diagnostics.xlsx",
    ),
}

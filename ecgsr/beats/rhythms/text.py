"""A summary in words, for the terminal, the picture and the page."""

import math
from collections.abc import Mapping
from typing import Any

NAMES = {
    "N": "Usual beats",
    "S": "Supraventricular beat",
    "V": "Ventricular beat",
    "Q": "Paced or unclassified beat",
    "af": "AF or flutter",
    "ventricular": "Ventricular episode",
    "pause": "Pause",
    "unreadable": "Unreadable",
}


def lasts(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def share(part: float) -> str:
    """Never rounded to none or all."""
    return f"{100 * (min(max(part, 0.001), 0.999) if 1e-9 < part < 1 - 1e-9 else part):.3g} %"


def describe(summary: Mapping[str, Any]) -> dict[str, str]:
    lines = {"Readable": f"{share(round(summary['readable_share'], 6))} of {lasts(summary['duration_s'])}"}
    if math.isfinite(summary["mean_heart_rate_bpm"]):
        lines["Heart rate"] = (
            "{mean_heart_rate_bpm:.0f} a minute, from {lowest_heart_rate_bpm:.0f} to {highest_heart_rate_bpm:.0f}"
        ).format_map(summary)
    lines["Beats"] = "{beats:,}, with {s_beats:,} S, {v_beats:,} V and {q_beats:,} Q".format_map(summary)
    if summary["s_beats"] or summary["v_beats"]:
        lines["Couplets, runs"] = "S {s_couplets}, {s_runs}; V {v_couplets}, {v_runs}".format_map(summary)
    if math.isfinite(summary["af_share"]):
        lines["AF or flutter"] = share(summary["af_share"])
        lines["Ventricular episodes"] = (
            lasts(summary["ventricular_s"]) if summary["ventricular_s"] else "none"
        )
        lines["Pauses"] = (
            "{pauses}, the longest {longest_pause_s:.1f} s".format_map(summary)
            if summary["pauses"]
            else "none"
        )
    hrv = "SDNN {sdnn_ms:.0f} ms, RMSSD {rmssd_ms:.0f} ms, pNN50 {pnn50_percent:.1f} %".format_map(summary)
    lines["HRV"] = "withheld:" + summary["reasons"].partition(":")[2] if summary["reasons"] else hrv
    return lines

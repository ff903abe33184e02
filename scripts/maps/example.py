"""Draw the picture in docs/map.md: python -m scripts.maps.example"""

import numpy as np

import ecgsr
from ecgsr.report.paper import png
from scripts.maps import channels
from scripts.results import DOCS

CYCLES_MS, BEATS = (600, 500, 420, 370, 330, 300, 280, 265, 250), 14


def main() -> None:
    """Ever faster pacing at 1 kHz, with alternans at its end, under breathing, mains and noise."""
    rng, curve, apd, di = np.random.default_rng(0), channels.Curve(265, 80, 60), [260.0], [340.0]
    for cycle in np.repeat(CYCLES_MS, BEATS):
        di.append(max(cycle - apd[-1], 25))
        apd.append(curve(di[-1]) + (cycle < 290) * 1.5 * (-1) ** len(di))
    beat = (
        (1 + np.tanh(channels.MS / 2))
        * (1 - np.tanh((channels.MS - 230) / 40))
        * (1 - channels.MS / 1500)
        / 4
    )
    channel = 16 * channels.paced(beat, channels.Pacing(np.array(apd), np.array(di)), rng)
    ms = np.arange(len(channel))
    channel += 5 * np.sin(ms / 600) + 0.5 * np.sin(2 * np.pi * ms / 20) + rng.normal(0, 0.7, len(ms))
    result = ecgsr.measure_map(channel, fs=1000)
    result.unit = "mV"
    (DOCS / "images" / "map_example.png").write_bytes(png(result.plot(start=40, duration=4, show=False)))


if __name__ == "__main__":
    main()

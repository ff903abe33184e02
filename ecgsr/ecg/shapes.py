"""Sizes that the enhancer's networks and the code around them agree on. Importing this needs no torch."""

# Samples at 500 Hz that are folded into one frame.
FRAME = 10
# Up to FEW_LEADS go through the larger of two networks, and at most MOST_LEADS through either at once.
FEW_LEADS, MOST_LEADS = 3, 12
# Below any amplifier's noise: a lead this small is flat.
FLAT_MV = 1e-5

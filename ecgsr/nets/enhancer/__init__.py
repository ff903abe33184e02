"""Our own ECG network."""

from ecgsr.nets.enhancer.frames import FRAME
from ecgsr.nets.enhancer.lead_mixer import MOST_LEADS
from ecgsr.nets.enhancer.network import EnhancerNet

__all__ = ["FRAME", "MOST_LEADS", "EnhancerNet"]

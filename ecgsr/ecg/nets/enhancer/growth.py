"""Start a network from a trained one that has fewer blocks, or no cues."""

from torch import nn

from ecgsr.ecg.nets.enhancer.unet import UNet


def grow_from(net: nn.Module, start: nn.Module) -> bool:
    """Make `net` compute what `start` does. If it cannot, it is left alone and the result is False."""
    own, trained = net.state_dict(), start.state_dict()
    if _designs(net) != _designs(start) or any(
        name not in own or own[name].shape != value.shape for name, value in trained.items()
    ):
        return False
    # A block whose output layer is zero passes its input on.
    silent = {name: 0 * value for name, value in own.items() if name.endswith(".out.weight")}
    net.load_state_dict(own | silent | trained)
    return True


def _designs(net: nn.Module) -> list[tuple[int, str]]:
    return [(len(part.down), part.block) for part in net.modules() if isinstance(part, UNet)]

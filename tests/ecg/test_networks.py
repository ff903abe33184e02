import pytest
import torch

from ecgsr.ecg.nets.cpu_layers import BlockConvTranspose1d, Dropout
from ecgsr.ecg.nets.dcae_sr import DcaeSr
from ecgsr.ecg.nets.enhancer.frames import FrameConv
from ecgsr.ecg.nets.enhancer.lead_mixer import LeadMixer
from ecgsr.ecg.nets.enhancer.unet import BLOCKS, UNet
from ecgsr.ecg.wiener import apply_wiener, fit_wiener
from ecgsr.modules.dcae_sr import DcaeSrModule
from scripts.ecg.bench_dcae import with_plain_layers


def test_dcae_sr_has_the_papers_size_and_shapes():
    with torch.device("meta"):
        net = DcaeSr()
        signal = torch.empty(2, 12, 250)
        assert sum(parameter.numel() for parameter in net.parameters()) == 31_288_212
        assert net.encoder(signal).shape == (2, 768, 242)
        assert [part.shape for part in net(signal)] == [(2, 12, 250), (2, 12, 2500)]


def test_dcae_sr_gives_the_output_of_pytorchs_own_layers():
    torch.manual_seed(0)
    net, signal = DcaeSr().eval(), torch.randn(1, 12, 60)
    with torch.no_grad():
        for fast, plain in zip(net(signal), with_plain_layers(net)(signal), strict=True):
            torch.testing.assert_close(fast, plain, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("kernel", "stride", "padding", "size"), [(30, 5, 1, 14), (30, 2, 1, 48), (10, 1, 1, 48), (3, 1, 0, 8)]
)
@pytest.mark.parametrize("length", [1, 34, 69])
def test_the_block_convolution_has_pytorchs_output_and_gradients(kernel, stride, padding, size, length):
    torch.manual_seed(0)
    layer = BlockConvTranspose1d(80, 64, kernel, stride, padding, size=size).double()
    signal = torch.randn(2, 80, length, dtype=torch.float64, requires_grad=True)
    outputs = layer(signal), torch.nn.ConvTranspose1d.forward(layer, signal)
    torch.testing.assert_close(*outputs)
    inputs = [signal, *layer.parameters()]
    torch.testing.assert_close(*(torch.autograd.grad(each.sin().sum(), inputs) for each in outputs))
    with torch.autocast("cpu", torch.bfloat16):
        rounded = layer.float()(signal.float())
    assert (rounded - outputs[1]).norm() < 0.02 * outputs[1].norm()


def test_the_fast_dropout_drops_its_share_and_follows_torchs_seed():
    dropout, ones = Dropout(0.1), torch.ones(2, 1001, 100).transpose(1, 2)
    torch.manual_seed(0)
    first, second = dropout(ones), dropout(ones)
    assert first.unique().tolist() == pytest.approx([0, 1 / 0.9])
    assert (first == 0).float().mean() == pytest.approx(0.1, abs=0.003)
    assert ((first == 0) & (second == 0)).float().mean() == pytest.approx(0.01, abs=0.001)
    torch.manual_seed(0)
    assert torch.equal(dropout(ones), first) and torch.equal(dropout.eval()(ones), ones)


def test_the_last_tanh_bounds_the_output():
    for last_tanh in (False, True):
        net = DcaeSr(0.02, last_tanh=last_tanh)
        net.sr_decoder[-2].bias.data.fill_(5)
        assert (net(torch.zeros(1, 12, 250))[1].max() <= 1) == last_tanh


def test_each_loss_switch_gives_its_loss():
    torch.manual_seed(0)
    batch = {"input": torch.randn(2, 12, 250), "clean_input": torch.randn(2, 12, 250) / 2}
    batch["target"] = torch.randn(2, 12, 2500) / 4

    def module(**switches):
        torch.manual_seed(0)
        return DcaeSrModule(0.02, dropout=0, **switches)

    def losses(signal, low_target):
        low, high = module().net(batch[signal])
        return (low - batch[low_target]).square().mean(), (high - batch["target"]).square().mean()

    low, high = losses("input", "clean_input")
    for switches, expected in [
        ({}, low + high),
        ({"loss": "lr"}, low),
        ({"sr_decoder": False}, low),
        ({"loss": "hr"}, high),
        ({"loss": "max"}, max(low, high)),
        ({"low_target": "noisy"}, sum(losses("input", "input"))),
        ({"denoising": False}, sum(losses("clean_input", "clean_input"))),
    ]:
        torch.testing.assert_close(module(**switches).loss(batch), expected)
        assert module(**switches).estimate(batch).shape == (2, 12, 2500)


def test_wiener_recovers_a_linear_map_between_leads():
    torch.manual_seed(0)
    signal = torch.randn(6, 2, 100)
    padded = torch.nn.functional.pad(signal, (2, 2), "replicate")
    phases = torch.nn.functional.conv1d(padded, torch.randn(6, 2, 5), torch.randn(6))
    target = phases.reshape(6, 2, 3, 100).transpose(2, 3).flatten(2)
    weights = fit_wiener([(signal[:2], target[:2]), (signal[2:4], target[2:4])], 5, 1e-10)
    torch.testing.assert_close(apply_wiener(signal[4:], weights, 5), target[4:], atol=1e-4, rtol=0)


@pytest.mark.parametrize("dilation", [1, 2])
def test_a_frame_convolution_weighs_the_frame_before_itself_and_the_next(dilation):
    conv, frames = FrameConv(4, 6, dilation), torch.randn(2, 4, 3, 9)
    three = frames[1, :, 2, [4 - dilation, 4, 4 + dilation]].T.flatten()
    torch.testing.assert_close(conv(frames)[1, :, 2, 4], conv.weight @ three + conv.bias)


def test_the_lead_mixer_is_a_ridge_regression_on_the_other_leads():
    torch.manual_seed(0)
    features = torch.randn(12, 3) @ torch.randn(3, 500) + 0.1 * torch.randn(12, 500)
    features /= features.norm(dim=1, keepdim=True)
    others = features[1:]
    expected = torch.linalg.solve(others @ others.T + LeadMixer.RIDGE * torch.eye(11), others @ features[0])
    weights = LeadMixer(8)._from_others(features @ features.T)[0]
    torch.testing.assert_close(weights, torch.cat([torch.zeros(1), expected]), atol=1e-3, rtol=0)


def test_what_a_swiglu_block_adds_does_not_grow_with_its_input():
    torch.manual_seed(0)
    block, hidden = BLOCKS["swiglu"](16, 1).double(), torch.randn(2, 16, 1, 30, dtype=torch.float64)
    added = block(hidden) - hidden
    assert added.std() > 0.01
    torch.testing.assert_close(block(1000 * hidden) - 1000 * hidden, added, atol=1e-4, rtol=0)


@pytest.mark.parametrize("inner_mixers", [False, True])
def test_inner_mixers_join_the_leads_of_one_window_only(inner_mixers):
    torch.manual_seed(0)
    net, hidden = UNet([8, 8, 8], [1, 1, 1], [0, 1], "swiglu", inner_mixers), torch.randn(2, 8, 3, 40)
    changed = hidden.clone()
    changed[0, :, 0] = torch.randn(8, 40)
    moved = (net(changed) - net(hidden)).abs().amax((1, 3)).flatten() > 1e-5
    assert moved.tolist() == [True, inner_mixers, inner_mixers, False, False, False]


def test_weights_drawn_by_fan_in_carry_the_signal_through_the_encoder():
    signal = 0.1 * torch.randn(4, 12, 250, generator=torch.Generator().manual_seed(0))

    def gain(fan_in_scaling):
        torch.manual_seed(0)
        encoder = DcaeSrModule(0.125, dropout=0, fan_in_scaling=fan_in_scaling).net.encoder
        return ((encoder(signal) - encoder(-signal)).std() / (2 * signal.std())).item()

    assert gain(True) == pytest.approx(1, abs=0.2)
    assert gain(False) < 0.2


def test_the_widest_layer_learns_at_the_given_rate_and_narrower_ones_faster():
    module = DcaeSrModule(0.125, lr=1e-4, fan_in_scaling=True)
    groups = module._parameter_groups()
    rates = [group["lr"] for group in groups]
    assert min(rates) == pytest.approx(1e-4)
    assert rates[0] == max(rates) > 5e-4
    assert sum(len(group["params"]) for group in groups) == len(list(module.parameters()))


@pytest.mark.parametrize(("clip", "norm"), [(0.05, 0.05), (None, 3)])
def test_a_large_gradient_is_cut_to_the_models_own_limit(clip, norm):
    module = DcaeSrModule(0.01, gradient_clip=clip)
    bias = module.net.encoder[0].bias
    bias.grad = torch.full_like(bias, 3 / len(bias) ** 0.5)
    module.configure_gradient_clipping(torch.optim.Adam(module.parameters()))
    assert bias.grad.norm().item() == pytest.approx(norm, rel=1e-4)

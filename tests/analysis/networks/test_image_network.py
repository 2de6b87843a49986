import os

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file
from torch import nn

from cabinlab.analysis.networks import image_network
from cabinlab.analysis.networks.image_network import embed_images
from cabinlab.analysis.networks.pretrained import MissingNetwork, install_from, network_files
from cabinlab.sessions import CabinlabError

needs_weights = pytest.mark.skipif(
    not os.environ.get("CABINLAB_NETWORKS"), reason="CABINLAB_NETWORKS names no store of networks"
)
IMAGES = np.random.default_rng(0).random((3, 64, 64, 3))


def normalised(images):
    values = (images - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    return torch.tensor(values, dtype=torch.float32).permute(0, 3, 1, 2)


class Block(nn.Module):
    def __init__(self, inputs, width):
        super().__init__()
        stride = width // inputs
        self.conv1, self.bn1 = (
            nn.Conv2d(inputs, width, 3, stride, 1, bias=False),
            nn.BatchNorm2d(width),
        )
        self.conv2, self.bn2 = nn.Conv2d(width, width, 3, 1, 1, bias=False), nn.BatchNorm2d(width)
        shrink = nn.Conv2d(inputs, width, 1, 2, bias=False), nn.BatchNorm2d(width)
        self.downsample = nn.Sequential(*shrink * (stride - 1))

    def forward(self, x):
        return (self.bn2(self.conv2(self.bn1(self.conv1(x)).relu())) + self.downsample(x)).relu()


@needs_weights
def test_resnet18_equals_the_network_built_from_torchs_own_layers():
    network, weights = nn.Sequential(), load_file(network_files("resnet18")[0])
    network.conv1, network.bn1 = nn.Conv2d(3, 64, 7, 2, 3, bias=False), nn.BatchNorm2d(64)
    network.relu, network.pool = nn.ReLU(), nn.MaxPool2d(3, 2, 1)
    for stage, width in enumerate((64, 128, 256, 512), 1):
        layer = nn.Sequential(Block(max(64, width // 2), width), Block(width, width))
        network.add_module(f"layer{stage}", layer)
    network.load_state_dict({k: v for k, v in weights.items() if not k.startswith("fc.")})
    with torch.inference_mode():
        expected = network.eval()(normalised(IMAGES)).mean((2, 3))
    np.testing.assert_allclose(embed_images(IMAGES, size_px=64), expected, atol=1e-3)
    as_bytes = embed_images(list((255 * IMAGES).round().astype("uint8")), size_px=64)
    assert np.corrcoef(as_bytes.ravel(), expected.ravel())[0, 1] > 0.99


@needs_weights
def test_resnet18_recognises_a_dash_camera_picture(data):
    import av

    with av.open(str(min((data / "video-road").glob("*.mp4")))) as clip:
        picture = next(clip.decode(video=0)).to_ndarray(format="rgb24")
    weights = load_file(network_files("resnet18")[0])
    scores = weights["fc.weight"].numpy() @ embed_images([picture])[0] + weights["fc.bias"].numpy()
    # ImageNet's cab, car mirror, minivan, racer, street sign, traffic light and trailer truck.
    assert {468, 475, 656, 751, 919, 920, 867} & set(np.argsort(scores)[-5:].tolist())


@pytest.mark.parametrize(
    "dense", [("pre_logits.fc1", "pre_logits.fc2"), ("classifier.0", "classifier.3")]
)
def test_vgg16_follows_both_published_layouts(dense):
    """With random weights and a sixteenth of the width, as the real ones take 550 MB."""
    torch.manual_seed(0)
    layers, inputs = [], 3
    for count, width in zip((2, 2, 3, 3, 3), (4, 8, 16, 32, 32), strict=True):
        for _ in range(count):
            layers += [nn.Conv2d(inputs, width, 3, padding=1), nn.ReLU()]
            nn.init.kaiming_normal_(layers[-2].weight)
            inputs = width
        layers.append(nn.MaxPool2d(2))
    body, first, second = nn.Sequential(*layers), nn.Linear(32 * 49, 20), nn.Linear(20, 20)
    weights = body.state_dict(prefix="features.")
    weights |= first.state_dict(prefix=f"{dense[0]}.") | second.state_dict(prefix=f"{dense[1]}.")
    if "pre_logits" in dense[0]:  # timm keeps them as convolutions
        weights[f"{dense[0]}.weight"] = first.weight.reshape(20, 32, 7, 7)
        weights[f"{dense[1]}.weight"] = second.weight.reshape(20, 20, 1, 1)
    x = torch.randn(2, 3, 224, 224)
    with torch.inference_mode():
        expected = second(first(body(x).flatten(1)).relu()).relu()
        np.testing.assert_allclose(image_network._vgg16(weights)(x), expected, atol=1e-5)
    assert (expected[0] - expected[1]).abs().max() > 1e-3


def test_missing_and_foreign_weights_are_refused(tmp_path, monkeypatch):
    monkeypatch.delenv("CABINLAB_NETWORKS", raising=False)
    torch.save({}, tmp_path / "vgg16.pth")
    save_file({"features.0.weight": torch.zeros(3)}, tmp_path / "small.safetensors")
    for name, cause in (("vgg16.pth", "can run code"), ("small.safetensors", r"features\.0 is")):
        with pytest.raises(CabinlabError, match=cause):
            install_from("vgg16", tmp_path / name)
    with pytest.raises(MissingNetwork, match="vgg16"):
        embed_images(IMAGES, "vgg16")

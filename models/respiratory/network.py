"""EfficientNetV2 (Tan and Le 2021) in one dimension, one network a sensor."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from models.respiratory.channels import Channel, count_inputs
from models.respiratory.settings import Size

EVENT, SLEEP = 0, 1
_SAMPLES_AT_ONCE = 32_768


class _Stage(NamedTuple):
    fused: bool
    expansion: int
    stride: int
    width: int
    blocks: int


class _Plan(NamedTuple):
    stem: int
    stages: tuple[_Stage, ...]
    features: int


_PLANS: dict[Size, _Plan] = {
    "compact": _Plan(
        16,
        (
            _Stage(True, 1, 1, 16, 1),
            _Stage(True, 3, 2, 24, 1),
            _Stage(False, 3, 2, 32, 2),
            _Stage(False, 3, 2, 40, 2),
        ),
        24,
    ),
    "paper": _Plan(  # EfficientNetV2-S
        24,
        (
            _Stage(True, 1, 1, 24, 2),
            _Stage(True, 4, 2, 48, 4),
            _Stage(True, 4, 2, 64, 4),
            _Stage(False, 4, 2, 128, 6),
            _Stage(False, 6, 1, 160, 9),
            _Stage(False, 6, 2, 256, 15),
        ),
        1280,
    ),
}


def _convolve(
    inputs: int, outputs: int, kernel: int, stride: int = 1, groups: int = 1, activate: bool = True
) -> nn.Sequential:
    # A 2-D convolution of height 1 with channels last trains half as fast again as Conv1d.
    convolution = nn.Conv2d(
        inputs, outputs, (1, kernel), (1, stride), (0, kernel // 2), groups=groups, bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), *([nn.SiLU()] if activate else []))


class _SqueezeExcite(nn.Module):
    def __init__(self, width: int, squeezed: int) -> None:
        super().__init__()
        self.gate = nn.Sequential(
            nn.Linear(width, squeezed), nn.SiLU(), nn.Linear(squeezed, width), nn.Sigmoid()
        )

    def forward(self, x: Tensor) -> Tensor:
        return x * self.gate(x.mean(dim=(2, 3)))[:, :, None, None]


class _Block(nn.Module):
    """Fused-MBConv or MBConv."""

    def __init__(self, inputs: int, stage: _Stage, stride: int) -> None:
        super().__init__()
        wide = inputs * stage.expansion
        layers: list[nn.Module]
        if stage.expansion == 1:
            layers = [_convolve(inputs, stage.width, 3, stride)]
        elif stage.fused:
            layers = [_convolve(inputs, wide, 3, stride)]
        else:
            layers = [
                _convolve(inputs, wide, 1),
                _convolve(wide, wide, 3, stride, groups=wide),
                _SqueezeExcite(wide, inputs // 4),
            ]
        if stage.expansion > 1:
            layers.append(_convolve(wide, stage.width, 1, activate=False))
        self.layers = nn.Sequential(*layers)
        self.residual = stride == 1 and inputs == stage.width

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layers(x) if self.residual else self.layers(x)


class Network(nn.Module):
    """Gives each window's pooled features, and its logits for EVENT and SLEEP."""

    def __init__(self, sensor: str, size: Size) -> None:
        super().__init__()
        plan = _PLANS[size]
        layers: list[nn.Module] = [_convolve(count_inputs(sensor), plan.stem, 3, stride=2)]
        width = plan.stem
        for stage in plan.stages:
            for block in range(stage.blocks):
                layers.append(_Block(width, stage, 1 if block else stage.stride))
                width = stage.width
        self.body = nn.Sequential(*layers, _convolve(width, plan.features, 1))
        self.classify = nn.Linear(plan.features, 2)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        rows = windows[:, :, None].contiguous(memory_format=torch.channels_last)
        features = self.body(rows).mean(dim=(2, 3))
        return features, self.classify(features)

    @property
    def device(self) -> torch.device:
        return self.classify.weight.device

    def count_batch(self, samples: int) -> int:
        """Give how many windows of so many samples to pass at once."""
        return max(16, _SAMPLES_AT_ONCE // samples)

    def read(self, channel: Channel) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Give the features and logits of every window of a night, NaN where it is unusable."""
        n_windows, usable = len(channel.usable), np.flatnonzero(channel.usable)
        features = np.full((n_windows, self.classify.in_features), np.nan, np.float32)
        logits = np.full((n_windows, 2), np.nan, np.float32)
        batch = self.count_batch(channel.cut(usable[:1]).shape[-1])
        self.eval()
        with torch.inference_mode():
            for start in range(0, len(usable), batch):
                some = usable[start : start + batch]
                outputs = self(torch.from_numpy(channel.cut(some)).to(self.device))
                features[some], logits[some] = (output.cpu().numpy() for output in outputs)
        return features, logits

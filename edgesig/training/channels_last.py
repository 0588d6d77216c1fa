"""Faster CPU training of 1-D networks, without changing them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch.nn import functional
from torch.overrides import TorchFunctionMode


class ChannelsLast(TorchFunctionMode):
    """Inside this context, 1-D layers run as channels-last 2-D ones: the only layout with fast bfloat16 kernels."""

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func is functional.conv1d:
            x, weight, bias, (stride,), (padding,), (dilation,), groups = args
            out = functional.conv2d(
                _image(x), weight[:, :, None], bias, (1, stride), (0, padding), (1, dilation), groups
            )
        elif func is functional.batch_norm and args[0].dim() == 3:
            out = func(_image(args[0]), *args[1:], **kwargs)
        elif func is functional.max_pool1d:
            out = functional.max_pool2d(_image(args[0]), (1, args[1]), (1, kwargs["stride"]), (0, kwargs["padding"]))
        else:
            return func(*args, **kwargs)
        return out.squeeze(2)


def _image(x: torch.Tensor) -> torch.Tensor:
    return x.transpose(1, 2).contiguous()[:, None].permute(0, 3, 1, 2)

"""The scale of each iteration."""

import numpy as np

from .._config import InversionConfig
from .problem import Stage

# Half-width in m by iteration: Table 1 of Romahn and Innanen.
SMOOTHER_TABLE = (160.0,) * 10 + (100.0,) * 10 + (40.0,) * 5 + (20.0,) * 5


def stages(config: InversionConfig, band: tuple[float, float], kind: str, first: float, step: float) -> list[Stage]:
    """The user's schedule, with the recipe's choices for what the user leaves open.

    `band` is the whole range in Hz; an expanding band reaches `first` and then grows by `step`.
    """
    if config.bands:
        return [Stage(listed) for listed in config.bands]
    (low, high), kind, step = config.band or band, config.schedule or kind, config.band_step or step
    if kind == "smoothers":
        return [Stage((low, high), width) for width in SMOOTHER_TABLE]
    first = min(low + config.band_width if kind == "moving" else max(first, low + step), high)
    if kind == "moving" and not config.band_step:
        step = min(step, config.band_width / 2)
    tops = [*np.arange(first, high - step / 4, step).tolist(), high]
    return [Stage((max(low, top - config.band_width) if kind == "moving" else low, top)) for top in tops]

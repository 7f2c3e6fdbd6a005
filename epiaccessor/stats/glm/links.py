"""The two models: Poisson with a log link, and logistic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats

_HIGHEST = 200  # A mean stays finite, so that a row of weight 0 does not give ∞ × 0.


class Moments(NamedTuple):
    """The log-likelihood at a linear predictor η is y·η − b(η). These are b, b' and b''."""

    cumulant: Floats
    mean: Floats
    variance: Floats


class Link(NamedTuple):
    moments: Callable[[Floats], Moments]  # may overwrite its argument
    predictor: Callable[[Floats], Floats]  # the link function, from a risk to η
    is_bounded: bool  # whether a risk stays under 1


def _poisson(eta: Floats) -> Moments:
    if not eta.max(initial=0) <= _HIGHEST:
        np.minimum(eta, _HIGHEST, out=eta)
    mean = np.exp(eta, out=eta)
    return Moments(mean, mean, mean)


def _logistic(eta: Floats) -> Moments:
    small = np.exp(-abs(eta))
    likelier = 1 / (1 + small)
    mean = np.maximum(small, eta > 0) * likelier
    return Moments(np.maximum(eta, 0) - np.log(likelier), mean, small * likelier * likelier)


LOG = Link(_poisson, np.log, is_bounded=False)
LOGIT = Link(_logistic, lambda risk: scipy.special.logit(risk), is_bounded=True)

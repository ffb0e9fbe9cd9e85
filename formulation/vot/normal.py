"""The standard normal distribution, for kernels, accurate in both tails."""

import math

from pricetime.formulation.support.compiled import kernel

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1 / math.sqrt(2 * math.pi)
_MIN_SHARE = 1e-300


@kernel
def normal_density(score: float) -> float:
    return _PEAK * math.exp(-0.5 * score * score)


@kernel
def normal_share(score: float) -> float:
    """The distribution function Φ."""
    return 0.5 * math.erfc(-score * _ROOT_HALF)


@kernel
def normal_score(below: float, above: float) -> float:
    """Φ⁻¹(below), given `above` = 1 - below too: the smaller one has the digits that count."""
    tail = max(min(below, above), _MIN_SHARE)
    root = math.sqrt(-2.0 * math.log(tail))
    # Hastings' approximation, good to 5e-4 (Abramowitz and Stegun, 26.2.23). Then Taylor's series
    # of the inverse, to the fifth power, of which one step gives every digit but in the far tails.
    rise = 2.515517 + root * (0.802853 + root * 0.010328)
    score = rise / (1.0 + root * (1.432788 + root * (0.189269 + root * 0.001308))) - root
    for _ in range(1 if root < 5.0 else 2):
        step, square = (tail - normal_share(score)) / normal_density(score), score * score
        last = score * (6.0 * square + 7.0) + step * ((4.8 * square + 9.2) * square + 1.4)
        score += step * (
            1.0 + step * (score / 2.0 + step * ((2.0 * square + 1.0) / 6.0 + step * last / 24.0))
        )
    return score if below <= above else -score

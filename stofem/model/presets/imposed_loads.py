"""Imposed loads on floors, after the JCSS Probabilistic Model Code, part 2, Live Load. Loads are in kN/m2."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammainccinv

from stofem.arrays import Floats

# The fitted maximum is exact at these fractiles, between which a load's design value nearly always lies.
_FITTED_FRACTILES = (0.5, 0.9999)
_CONVOLUTION_STEPS = 1000  # twice as many move a fractile by less than 0.1%
_LOAD_BRACKET = (1e-9, 1e4)  # kN/m2
_SHAPE_BRACKET = (0.02, 1e5)


class Use(NamedTuple):
    """A row of the table of live loads by user category."""

    reference_area: float  # A0, in m2
    sustained_mean: float
    sigma_v: float
    sigma_u: float
    occupancy_years: float  # 1 / lambda; of a range, the shortest
    intermittent_mean: float = 0.0
    intermittent_sigma_u: float = 0.0
    intermittent_years: float = math.inf  # 1 / nu


USES = {
    "office": Use(20, 0.5, 0.3, 0.6, 5, 0.2, 0.4, 0.3),
    "lobby": Use(20, 0.2, 0.15, 0.3, 10, 0.4, 0.6, 1.0),
    "residence": Use(20, 0.3, 0.15, 0.3, 7, 0.3, 0.4, 1.0),
    "hotel-room": Use(20, 0.3, 0.05, 0.1, 10, 0.2, 0.4, 0.1),
    "patient-room": Use(20, 0.4, 0.3, 0.6, 5, 0.2, 0.4, 1.0),
    "laboratory": Use(20, 0.7, 0.4, 0.8, 5),
    "library": Use(20, 1.7, 0.5, 1.0, 10),
    "classroom": Use(100, 0.6, 0.15, 0.4, 10, 0.5, 1.4, 0.3),
    "retail": Use(100, 0.9, 0.6, 1.6, 1, 0.4, 1.1, 1.0),
    "storage": Use(100, 3.5, 2.5, 6.9, 0.1),
    "light-industry": Use(100, 1.0, 1.0, 2.8, 5),
    "heavy-industry": Use(100, 3.0, 1.5, 4.1, 5),
}


class Gamma(NamedTuple):
    mean: float
    std: float

    def exceedance(self, load: Floats) -> Floats:
        return gammaincc((self.mean / self.std) ** 2, load * self.mean / self.std**2)


def _field_factor(use: Use, area: float, kappa: float) -> float:
    """On sigma_u: what averaging over the area leaves of the scatter from point to point."""
    return math.sqrt(kappa * min(use.reference_area / area, 1))


def sustained(use: Use, area: float, kappa: float) -> Gamma:
    """The equivalent uniform load at a point in time (equation 4)."""
    return Gamma(use.sustained_mean, math.hypot(use.sigma_v, use.sigma_u * _field_factor(use, area, kappa)))


def _intermittent(use: Use, area: float, kappa: float) -> Gamma:
    """The code both averages it as a field and calls it exponential, so it gets the larger of the two scatters."""
    averaged_std = use.intermittent_sigma_u * _field_factor(use, area, kappa)
    return Gamma(use.intermittent_mean, max(averaged_std, use.intermittent_mean))


def occupancies(use: Use, years: float) -> float:
    """Their mean number: the first, and one more at each change."""
    return 1 + years / use.occupancy_years


@lru_cache(maxsize=256)
def peak_of_occupancy(use: Use, area: float, kappa: float, years: float) -> Gamma:
    """The sustained load plus the largest intermittent one, in one of the `occupancies`, taken as equally long."""
    from scipy.optimize import brentq

    lasting = sustained(use, area, kappa)
    if not use.intermittent_mean:
        return lasting
    pulse = _intermittent(use, area, kappa)
    count = occupancies(use, years)
    pulses = years / count / use.intermittent_years

    def excess_probability(load: float, probability: float) -> float:
        edges = np.linspace(0, load, _CONVOLUTION_STEPS + 1)
        above_edges = lasting.exceedance(edges)
        middles = (edges[:-1] + edges[1:]) / 2
        by_a_pulse = -np.expm1(-pulses * pulse.exceedance(load - middles))
        return float(above_edges[-1] - np.diff(above_edges) @ by_a_pulse - probability)

    tails = [1 - fractile ** (1 / count) for fractile in _FITTED_FRACTILES]
    low, high = (brentq(excess_probability, *_LOAD_BRACKET, args=(tail,)) for tail in tails)

    def excess_ratio(shape: float) -> float:
        return float(gammainccinv(shape, tails[0]) / gammainccinv(shape, tails[1]) - low / high)

    shape = brentq(excess_ratio, *_SHAPE_BRACKET)
    scale = high / float(gammainccinv(shape, tails[1]))
    return Gamma(shape * scale, math.sqrt(shape) * scale)

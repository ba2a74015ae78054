"""Each preset of the JCSS Probabilistic Model Code: what it takes, what it gives in SI, and where that stands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stofem.model.presets.imposed_loads import USES, Use, occupancies, peak_of_occupancy, sustained

CODE = "JCSS Probabilistic Model Code"
_MM = 1e-3
_KILO = 1e3
_MPA = 1e6

Keys = dict[str, Any]


class Input(NamedTuple):
    """A key that a preset takes, in SI. A value outside its range is likely to be in the wrong unit."""

    lowest: float
    highest: float
    unit: str = ""  # in which messages show it
    default: float | None = None


@dataclass(frozen=True)
class Preset:
    keys: Callable[..., Keys]  # of the distribution, from the inputs
    source: str
    unit: str = ""  # in which it is shown. Without one it is a factor, which a nominal value scales.
    inputs: Mapping[str, Input] = field(default_factory=dict)


def _fixed(dist: str, mean: float, cov: float) -> Callable[[], Keys]:
    return lambda: {"dist": dist, "mean": mean, "cov": cov}


# By grade, the prior (m, s, n) of the logarithm of the cylinder strength in MPa.
_READY_MIXED = {15: (3.40, 0.14, 3), 25: (3.65, 0.12, 3), 35: (3.85, 0.09, 3), 45: (3.98, 0.07, 3)}
_PRECAST = {25: (3.80, 0.09, 3), 35: (3.95, 0.08, 3), 45: (4.08, 0.07, 4), 55: (4.15, 0.05, 4)}
_PRIOR_DOF = 10
_IN_SITU_EXPONENT = 0.96  # lambda
_IN_SITU_COV = 0.06  # of Y1
_LASTING_LOAD_AT_28_DAYS = 0.8  # alpha: 0.8 for the duration of the load, times 0.6 + 0.12 ln 28 = 1.00 for the age


def _concrete_strength(priors: Mapping[int, tuple[float, float, int]], grade: int, alpha: float) -> Keys:
    """alpha fc0^lambda Y1 (equation 12), which is lognormal with the code's lognormal approximation of fc0."""
    m, s, n = (float(np.interp(grade, list(priors), column)) for column in zip(*priors.values()))
    cylinder_variance = s**2 * n / (n - 1) * _PRIOR_DOF / (_PRIOR_DOF - 2)
    log_variance = _IN_SITU_EXPONENT**2 * cylinder_variance
    mean = alpha * math.exp(_IN_SITU_EXPONENT * m + log_variance / 2) * _MPA
    cov = math.sqrt(math.exp(log_variance) * (1 + _IN_SITU_COV**2) - 1)
    return {"dist": "lognormal", "mean": mean, "cov": cov, "nominal": grade * _MPA}


def _concrete() -> dict[str, Preset]:
    presets = {}
    inputs = {"alpha": Input(0.3, 2, default=_LASTING_LOAD_AT_28_DAYS)}
    for kind, priors in {"concrete": _READY_MIXED, "precast": _PRECAST}.items():
        for grade in range(min(priors), max(priors) + 1, 5):
            source = "part 3, Concrete Properties, derived from equation 12 and the table of prior parameters"
            if grade not in priors:
                source += f", halfway between C{grade - 5} and C{grade + 5}"
            presets[f"{kind}-c{grade}"] = Preset(partial(_concrete_strength, priors, grade), source, "MPa", inputs)
    source = "part 3, Concrete Properties, table of the parameters Y"
    presets["concrete-tension-factor"] = Preset(_fixed("lognormal", 1.0, 0.30), source)
    presets["concrete-modulus-factor"] = Preset(_fixed("lognormal", 1.0, 0.15), source)
    return presets


def _yield_stress(nominal: float) -> Keys:
    std = 30 * _MPA
    return {"dist": "normal", "mean": nominal + 2 * std, "std": std}


def _bars() -> dict[str, Preset]:
    source = "part 3, Static Properties of Reinforcing Steel, table of statistical parameters"
    return {
        "rebar-yield": Preset(_yield_stress, source, "MPa", {"nominal": Input(200 * _MPA, 800 * _MPA, "MPa")}),
        "rebar-area": Preset(_fixed("normal", 1.0, 0.02), source),
    }


def _outer_dimension(nominal: float) -> Keys:
    mean = nominal + min(0.003 * nominal, 3 * _MM)
    return {"dist": "normal", "mean": mean, "std": min(4 * _MM + 0.006 * nominal, 10 * _MM)}


def _deviation(dist: str, mean_mm: float, std_mm: float, nominal: float) -> Keys:
    return {"dist": dist, "mean": nominal + mean_mm * _MM, "std": std_mm * _MM}


# The mean and standard deviation of the error in mm, each the middle of the code's range, and their equations.
_COVERS = {
    "column": (2.5, 7.5, "10 and 11"),
    "slab-bottom": (5.0, 7.5, "12 and 13"),
    "beam-bottom": (-5.0, 7.5, "14 and 15"),
    "top": (5.0, 12.5, "16 and 17"),
}


def _dimensions() -> dict[str, Preset]:
    chapter = "part 3, Dimensions"
    size = {"nominal": Input(50 * _MM, 10.0, "mm")}
    cover = {"nominal": Input(10 * _MM, 200 * _MM, "mm")}
    effective_depth = partial(_deviation, "normal", 10, 10)
    presets = {
        "dimension": Preset(_outer_dimension, f"{chapter}, equations 2 and 3", "mm", size),
        "effective-depth": Preset(effective_depth, f"{chapter}, equations 8 and 9", "mm", size),
    }
    for place, (mean, std, equations) in _COVERS.items():
        source = f"{chapter}, the middle of the ranges in equations {equations}"
        presets[f"cover-{place}"] = Preset(partial(_deviation, "gamma", mean, std), source, "mm", cover)
    return presets


def _self_weight() -> dict[str, Preset]:
    source = "part 2, Self Weight, table of weight densities"
    return {
        "weight-concrete": Preset(_fixed("normal", 24 * _KILO, 0.04), source, "kN/m3"),
        "weight-steel": Preset(_fixed("normal", 77 * _KILO, 0.01), source, "kN/m3"),
    }


def _sustained_load(use: Use, area: float, kappa: float) -> Keys:
    load = sustained(use, area, kappa)
    return {"dist": "gamma", "mean": load.mean * _KILO, "std": load.std * _KILO}


def _largest_load(use: Use, area: float, kappa: float, years: float) -> Keys:
    peak = peak_of_occupancy(use, area, kappa, years)
    return {"dist": "gamma", "mean": peak.mean * _KILO, "std": peak.std * _KILO, "maximum_of": occupancies(use, years)}


def _imposed_loads() -> dict[str, Preset]:
    presets = {}
    table = "the table of parameters by user category"
    floor = {"area": Input(1, 1e5, "m2"), "kappa": Input(1, 4, default=2.0)}
    period = floor | {"years": Input(1, 1000)}
    for name, use in USES.items():
        source = f"part 2, Live Load, equation 4 and {table}"
        presets[f"{name}-sustained"] = Preset(partial(_sustained_load, use), source, "kPa", floor)
        source = f"part 2, Live Load, derived from the variations in time and {table}"
        presets[f"{name}-maximum"] = Preset(partial(_largest_load, use), source, "kPa", period)
    return presets


# The mean and the coefficient of variation.
_MODEL_UNCERTAINTIES = {
    "frame-moment": (1.0, 0.10),
    "frame-axial": (1.0, 0.05),
    "frame-shear": (1.0, 0.10),
    "concrete-bending": (1.2, 0.15),
    "concrete-shear": (1.4, 0.25),
    "concrete-connection": (1.0, 0.10),
    "steel-bending": (1.0, 0.05),
    "steel-shear": (1.0, 0.05),
}


def _model_uncertainties() -> dict[str, Preset]:
    source = "part 3, Model Uncertainties, table of recommended models"
    return {
        f"model-{name}": Preset(_fixed("lognormal", mean, cov), source)
        for name, (mean, cov) in _MODEL_UNCERTAINTIES.items()
    }


_GROUPS = (_concrete(), _bars(), _dimensions(), _self_weight(), _imposed_loads(), _model_uncertainties())
JCSS_PRESETS = {f"jcss-{name}": preset for group in _GROUPS for name, preset in group.items()}
INPUT_KEYS = {key for preset in JCSS_PRESETS.values() for key in preset.inputs}

"""Random loads, each as an expression for stofem and as a survival function from SciPy."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from hard_models.laws import Survival


@dataclass(frozen=True)
class Action:
    trait: str
    text: str
    variables: dict
    survival: Survival
    correlations: list = field(default_factory=list)


def normal(mean, std):
    return {"dist": "normal", "mean": float(mean), "std": float(std)}


def lognormal(median, sigma):
    return {"dist": "lognormal", "mu_log": float(np.log(median)), "sigma_log": float(sigma)}


def bernoulli(p):
    return {"dist": "binomial", "n": 1, "p": float(p)}


def number(value):
    return f"({float(value)!r})"


def normal_sum(generator, name, count, std):
    """Of `count` normal variables with zero mean; one time in three they are correlated."""
    rho = generator.uniform(0.1, 0.7) if 1 < count <= 60 and generator.random() < 1 / 3 else 0.0
    names = [f"{name}_{index}" for index in range(count)]
    single = std / np.sqrt(count + rho * count * (count - 1))
    correlations = [{"between": names, "rho": rho}] if rho else []
    variables = dict.fromkeys(names, normal(0, single))
    text = "(" + " + ".join(names) + ")"
    return Action("correlated" if rho else "", text, variables, stats.norm(0, std).sf, correlations)


def ordinary(generator, name, count, std):
    """A load with zero mean and this standard deviation, in `count` variables."""
    kind = generator.choice(["normal", "normal", "gamma", "gumbel"])
    if kind == "gamma":
        shape = generator.uniform(1, 6) / min(count, 4)
        scale = std / np.sqrt(shape * count)
        mean = shape * count * scale
        names = [f"{name}_{index}" for index in range(count)]
        variables = {key: {"dist": "gamma", "shape": shape, "scale": scale} for key in names}
        text = f"({' + '.join(names)} - {number(mean)})"
        return Action("gamma sum", text, variables, stats.gamma(shape * count, -mean, scale).sf)
    if kind == "gumbel" and count == 1:
        scale = std * 6**0.5 / np.pi
        variables = {name: {"dist": "gumbel", "location": 5.0, "scale": scale}}
        mean = np.euler_gamma * scale
        return Action("gumbel", f"({name} - {number(5 + mean)})", variables, stats.gumbel_r(-mean, scale).sf)
    return normal_sum(generator, name, count, std)


# Each of the loads below is slight at the mean, and uses up the `gap` to failure with a probability of about `p`.


def frechet(generator, name, gap, p):
    shape = generator.uniform(2.1, 6)
    scale = gap / stats.invweibull(shape).isf(p)
    variables = {name: {"dist": "frechet", "shape": shape, "scale": scale}}
    return Action("frechet", name, variables, stats.invweibull(shape, 0, scale).sf)


def lognormal_product(generator, name, gap, p):
    count = int(generator.choice([1, 2, 5, 12]))
    sigma = generator.uniform(0.8, 2)
    median = gap / stats.lognorm(sigma).isf(p)
    names = [f"{name}_{index}" for index in range(count)]
    variables = dict.fromkeys(names, lognormal(1, sigma / count**0.5))
    text = " * ".join([number(median), *names])
    return Action("lognormal product", text, variables, stats.lognorm(sigma, 0, median).sf)


def _beyond_threshold(generator, trait, level, variables, distribution, gap, p, correlations=()):
    threshold = distribution.isf(min(p * 10 ** generator.uniform(0.5, 3), 0.05))
    factor = gap / (distribution.isf(p) - threshold)
    excess = f"{level} - {number(threshold)}"
    forms = [f"max({excess}, 0)", f"where({level} > {number(threshold)}, {excess}, 0)"]
    text = f"{number(factor)} * {generator.choice(forms)}"

    def survival(x):
        return np.where(x < 0, 1, distribution.sf(threshold + np.maximum(x, 0) / factor))

    return Action(trait, text, variables, survival, list(correlations))


def flood(generator, name, gap, p):
    variables = {name: {"dist": "gumbel", "location": 2.5, "scale": 0.4}}
    return _beyond_threshold(generator, "threshold", name, variables, stats.gumbel_r(2.5, 0.4), gap, p)


def frost(generator, name, gap, p):
    """It acts in its variable's lower tail."""
    return _beyond_threshold(generator, "lower threshold", f"-{name}", {name: normal(8, 3)}, stats.norm(-8, 3), gap, p)


def crowd(generator, name, gap, p):
    """A threshold on a sum, which no one variable passes by itself."""
    total = normal_sum(generator, name, int(generator.choice([3, 10, 40])), 1.0)
    return _beyond_threshold(
        generator, "threshold on a sum", total.text, total.variables, stats.norm(), gap, p, total.correlations
    )


def _chance_and_need(generator, p):
    """The probability of a rare event, and how many standard deviations it takes to fail once it has happened."""
    chance = min(p * 10 ** generator.uniform(0.3, 5), 0.03)
    return chance, stats.norm.isf(min(p / chance, 0.5))


def _switches(generator, name, chance):
    names = [f"{name}_on{index}" for index in range(generator.choice([1, 1, 2, 3]))]
    return " * ".join(names), dict.fromkeys(names, bernoulli(chance ** (1 / len(names))))


def damage(generator, name, gap, p):
    """A fixed step, which is not enough by itself."""
    chance, need = _chance_and_need(generator, p)
    step = max(round(gap - need, 2), 0.5)
    switch, variables = _switches(generator, name, chance)
    return Action("discrete step", f"{step} * {switch}", variables, lambda x: np.where(x < 0, 1, chance * (x < step)))


def impact(generator, name, gap, p):
    """A rare event of random size."""
    chance, need = _chance_and_need(generator, p)
    sigma = generator.uniform(0.3, 1.2)
    median = gap / np.exp(sigma * need)
    switch, variables = _switches(generator, name, chance)
    size = stats.lognorm(sigma, 0, median)
    variables[name] = lognormal(median, sigma)
    return Action("impact", f"{switch} * {name}", variables, lambda x: np.where(x < 0, 1, chance * size.sf(x)))


HIDDEN = (frechet, lognormal_product, flood, frost, crowd, damage, impact)


def resistance(generator, name, mean, std):
    """As an action: by how much it falls short of `mean`."""
    if generator.random() < 0.5:
        return Action("", name, {name: normal(mean, std)}, stats.norm(0, std).sf)
    strength = stats.lognorm(std / mean, 0, mean)
    return Action("", name, {name: lognormal(mean, std / mean)}, lambda x: strength.cdf(mean - x))

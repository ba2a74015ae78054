"""Pointwise margins that are not linear, and that fail just where a load effect exceeds the strength R."""

# On a span of length 4 the moment is greatest at s = 2, where V is zero, so the other terms only mislead a search.
_ALONG_MEMBERS = (
    "1 - (M / R)**2",
    "R + (s - 2)**2 + abs(V) - abs(M)",
    "min(1 - sigma1 / R, 1e4 * (2 * R + sigma2))",
    "where(abs(s - 2) < 0.5, R, 3 * R) - M",
)
_IN_PANELS = ("1 - (sigma2 / R)**2", "min(R + sigma_x, 1e-3 * (R + sigma_y))", "R + x * y + sigma2 - max(sigma1, 0)")


def _with_margin(drawn, margin):
    system, tables = drawn
    return system, tables | {"limit_states": {"g": {"type": "pointwise", "margin": str(margin)}}}


def along_members(generator, spans):
    return _with_margin(spans(generator), generator.choice(_ALONG_MEMBERS))


def in_panels(generator, panels):
    return _with_margin(panels(generator), generator.choice(_IN_PANELS))

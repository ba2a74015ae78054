"""Loads inside members, against the closed forms of beam theory and against quadrature."""

import pickle

import numpy as np
import pytest
from frames import CLAMP, INERTIA, LENGTH, PIN, A, E, beam
from scipy import integrate, stats

import stofem
from stofem.coupling.frame.linear import FrameStructure
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.fem.frame import elastic
from stofem.fem.frame.spans.polynomials import largest

L = LENGTH
EI = E * INERTIA
ROLLER = ["y"]
THETA = {"quantity": "collapse_multiplier"}


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


def extreme(quantity, take):
    return {"quantity": quantity, "take": take}


def at(quantity, x, **keys):
    return {"quantity": quantity, "on": {"x": x}, **keys}


def loaded(first, second, *loads, section=None, end=(L, 0), variables=None, hinges=(), **responses):
    loads = [{"on": "AB", **load} for load in loads]
    return beam(first, second, section, end, hinges, loads=loads, responses=responses, variables=variables or {})


def solved(*arguments, **keys):
    return dict(stofem.solve(loaded(*arguments, **keys)).responses)


def sampled(model, **values):
    """The structure, and its responses (responses, samples) for the given values of the variables."""
    structure = FrameStructure(model, SymbolTable(model, {}), None, "auto")
    probes = [structure.response(given) for given in model.responses.values()]
    reader = pickle.loads(pickle.dumps(structure.reader(probes, [])))  # as a worker of a cluster gets it
    count = len(next(iter(values.values())))
    return structure, reader({name: np.array(column, dtype=float) for name, column in values.items()}, count, False)


def test_the_highest_point_of_a_polynomial_is_found_among_many_crests():
    generator = np.random.default_rng(1)
    for degree in range(3, 11):
        polynomials = [np.polynomial.Polynomial.fromroots(generator.uniform(-0.1, 1.1, degree)) for _ in range(30)]
        expected = [p(np.r_[0, 1, p.deriv().roots().real.clip(0, 1)]).max() for p in polynomials]
        table = np.array([p.coef for p in polynomials]).T[:, :, None]
        assert largest(list(table))[:, 0] == pytest.approx(expected, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize("modulus", [E, "E"])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_moving_force_on_a_clamped_beam(modulus, is_sparse, monkeypatch):
    if is_sparse:
        monkeypatch.setattr(elastic, "_MOST_BAND_ENTRIES", -1)
    variables = {"a": uniform(0, L), "E": uniform(100, 300)}
    responses = {"M": extreme("M", "max"), "V": extreme("V", "max_abs"), "sag": extreme("uy", "min")}
    model = loaded(
        CLAMP, CLAMP, {"force": [0, -1], "at": "a"}, section={"E": modulus}, variables=variables, **responses
    )
    a = np.array([0, 0.3, 2, 3.1, L])
    structure, (moment, shear, sag) = sampled(model, a=a, E=np.full(5, E))
    far = np.maximum(a, L - a)
    near = L - far
    assert moment == pytest.approx(2 * (near * far) ** 2 / L**3, abs=1e-12)
    assert shear == pytest.approx(far**2 * (3 * near + far) / L**3 * (near > 0), abs=1e-12)  # on a node, it is no shear
    assert sag == pytest.approx(-2 * far**3 * near**2 / (3 * EI * (3 * far + near) ** 2), abs=1e-14)
    assert structure.state.is_solved_once == (modulus == E)


def test_loads_that_pass_each_other_and_cancel_where_they_meet():
    loads = ({"force": [0, -1], "at": "a"}, {"force": [0, 1], "at": 2})
    model = loaded(PIN, ROLLER, *loads, variables={"a": uniform(0, L)}, V=extreme("V", "max_abs"))
    assert sampled(model, a=[1, 2, 3])[1][0] == pytest.approx([0.75, 0, 0.75], abs=1e-12)


def test_a_moment_inside_a_timoshenko_beam_is_one_on_a_node_there():
    section = {"E": E, "A": A, "I": INERTIA, "shear_area": 0.5, "nu": 0.2, "h": 1}
    takes = {
        f"{name}_{take}": extreme(name, take)
        for name in ("N", "V", "M", "ux", "uy", "rz", "sigma_x")
        for take in ("min", "max")
    }
    point_loads = [{"moment": 3}, {"force": [2, -1]}]
    line = {"line": [0.3, -1]}
    inside = solved(
        CLAMP,
        PIN,
        line,
        *(load | {"at": 1.25} for load in point_loads),
        section=section,
        end=(4, 3),
        hinges=["B"],
        **takes,
    )
    members = {"AC": {"nodes": ["A", "C"], **section}, "CB": {"nodes": ["C", "B"], "hinges": ["B"], **section}}
    loads = [{"on": ["AC", "CB"], **line}, *({"on": "C", **load} for load in point_loads)]
    split = beam(
        CLAMP, PIN, nodes={"A": [0, 0], "B": [4, 3], "C": [1, 0.75]}, members=members, loads=loads, responses=takes
    )
    assert inside == pytest.approx(dict(stofem.solve(split).responses), abs=1e-12)


def test_water_up_to_a_random_level_on_a_wall_of_random_height():
    water = {"line": ["3 * max(H - y, 0)", 0]}
    variables = {"H": uniform(0, 5), "h": uniform(3, 5)}
    model = loaded(
        CLAMP, None, water, end=(0, "h"), variables=variables, M=extreme("M", "min"), top=extreme("ux", "max")
    )
    level = np.array([-1, 0, 1.7, 3, 5])
    height = np.array([4, 3.5, 4.2, 3, 4])
    _, (moment, top) = sampled(model, H=level, h=height)
    for sample, (H, h) in enumerate(zip(level, height)):
        wet = np.clip(H, 0, h)
        assert moment[sample] == pytest.approx(-3 * (H * wet**2 / 2 - wet**3 / 3), abs=1e-11)
        deflection = integrate.quad(lambda y, H=H, h=h: 3 * (H - y) * y**2 * (3 * h - y) / (6 * EI), 0, wet)[0]
        assert top[sample] == pytest.approx(deflection, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "load", "tolerance"),
    [
        ("q * (s / 4)**0.16", lambda s, q: q * (s / 4) ** 0.16, 1e-6),
        ("exp(-q * s)", lambda s, q: np.exp(-q * s), 1e-6),
        ("max(min(q - s, 0.5), 0)", lambda s, q: np.clip(q - s, 0, 0.5), 1e-9),
        ("max(q - (x - 2)**2, 0)", lambda s, q: max(q - (s - 2) ** 2, 0), 1e-9),
        ("where(s < q, 2, s**3)", lambda s, q: 2 if s < q else s**3, 1e-9),
        ("floor(s) * q", lambda s, q: np.floor(s) * q, 1e-9),
        ("1 + (q - 1) * s / 4", lambda s, q: 1 + (q - 1) * s / 4, 1e-9),
    ],
)
def test_a_varying_load_on_a_cantilever(text, load, tolerance):
    model = loaded(CLAMP, None, {"line": [0, text]}, variables={"q": uniform(0.5, 3)}, M=extreme("M", "max"))
    sizes = [0.6, 1.3, 2.9]
    for q, moment in zip(sizes, sampled(model, q=sizes)[1][0]):
        kinks = [1, 2, 3, q, q - 0.5, 2 - q**0.5, 2 + q**0.5]
        exact = integrate.quad(lambda s, q=q: s * load(s, q), 0, L, points=kinks, epsabs=1e-12)[0]
        assert moment == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("window", ["abs(s - a) < 0.001", "(s - a)**2 < 1e-6"])
def test_a_narrow_window_is_not_missed(window):
    load = {"line": [0, f"where({window}, 500, 0)"]}
    model = loaded(CLAMP, None, load, variables={"a": uniform(1, 3)}, M=extreme("M", "max"))
    assert sampled(model, a=[1.234, 2.71])[1][0] == pytest.approx([1.234, 2.71])


def test_random_sizes_in_fixed_places_keep_superposition():
    loads = ({"line": [0, "p + (q - p) * s / 4"], "between": [1, 3]}, {"force": [0, "p"], "at": 1}, {"strain": "q"})
    model = loaded(CLAMP, None, *loads, variables={"p": uniform(0, 1), "q": uniform(0, 1)}, V=extreme("V", "min"))
    structure, (shear,) = sampled(model, p=[1, 2], q=[5, 3])
    assert structure.is_superposed
    assert shear == pytest.approx([-7, -7])


def test_a_resultant_spreads_over_a_random_stretch():
    load = {"total_force": [0, -6], "between": [1, "b"]}
    model = loaded(CLAMP, None, load, variables={"b": uniform(2, 4)}, M=extreme("M", "min"))
    assert sampled(model, b=[2, 4])[1][0] == pytest.approx([-9, -15])


@pytest.mark.parametrize("end", [(L, 0), (-L, 0)])
def test_a_curvature_sags_whichever_way_the_member_is_drawn(end):
    free = solved(
        PIN,
        ROLLER,
        {"curvature": 0.01},
        {"strain": "0.001 * s"},
        end=end,
        sag=extreme("uy", "min"),
        M=extreme("M", "max_abs"),
        slide=extreme("ux", "max_abs"),
    )
    assert free == pytest.approx({"sag": -0.01 * L**2 / 8, "M": 0, "slide": 0.001 * L**2 / 2}, abs=1e-12)
    propped = solved(CLAMP, CLAMP, {"curvature": 0.01}, end=end, hinges=["B"], M=extreme("M", "max_abs"))
    assert propped["M"] == pytest.approx(1.5 * EI * 0.01)


def test_a_bar_passes_a_force_across_it_by_the_lever_rule():
    loads = ({"force": [4, -8], "at": 1}, {"strain": -0.001, "between": [0, 2]})
    responses = {"prop": {"quantity": "reaction_y", "on": "B"}, "M": extreme("M", "max_abs"), "N": extreme("N", "max")}
    assert solved(PIN, PIN, *loads, section={"I": None}, **responses) == pytest.approx(
        {"prop": 2, "M": 0, "N": 3 + E * A * 0.0005}
    )


def test_member_and_projected_axes_on_a_rafter_drawn_downwards():
    def reactions(load):
        return stofem.solve(loaded(CLAMP, None, load, end=(-4, -3))).reactions

    assert reactions({"line": [1, -1], "axes": "projected"}) == pytest.approx((-3, 4))
    assert reactions({"line": [0, 1], "axes": "member", "between": [0, 2.5]}) == pytest.approx((-1.5, 2))
    assert reactions({"force": [5, 0], "axes": "member", "at": 5}) == pytest.approx((4, 3))
    assert reactions({"force": ["x", "s"], "at": 2.5}) == pytest.approx((2, -2.5))


def test_responses_at_points_and_on_stretches():
    responses = {
        "M": at("M", 1),
        "left": at("V", 1, take="max"),
        "right": at("V", 1, take="min"),
        "beyond": {"quantity": "V", "on": {"y": 0, "x": [1, 3]}, "take": "max"},
        "stress": {"quantity": "sigma1", "on": {"y": 0, "x": [2, 3]}, "take": "max"},
    }
    solution = solved(PIN, ROLLER, {"force": [0, -4], "at": 1}, section={"W": 0.5}, **responses)
    assert solution == pytest.approx({"M": 3, "left": 3, "right": -1, "beyond": -1, "stress": 4})


def test_collapse_under_a_moving_force_and_a_dead_one():
    loads = ({"force": [0, -1], "at": "a"}, {"force": [0, "-G"], "at": "a", "dead": True}, {"curvature": 1})
    model = loaded(
        CLAMP, CLAMP, *loads, section={"Mp": 3}, variables={"a": uniform(0, 2), "G": uniform(0, 1)}, theta=THETA
    )
    a = np.array([0.4, 2, 3.5, 2])
    dead = np.array([0, 1, 2, 7])
    assert sampled(model, a=a, G=dead)[1][0] == pytest.approx(np.maximum(6 * L / (a * (L - a)) - dead, 0))
    solution = stofem.solve(model)
    assert [hinge.position for hinge in solution.collapse.hinges if "under load 1" in hinge.place] == pytest.approx(
        [0.25]
    )
    assert "strain-at-collapse" in {warning.code for warning in solution.warnings}


@pytest.mark.parametrize(
    ("supports", "load", "multiplier"),
    [
        ((PIN, ROLLER), {"line": [0, "-s / 4"]}, 9 * 3**0.5 / L**2),
        ((CLAMP, ROLLER), {"line": [0, "-1 + 0 * s"]}, (6 + 4 * 2**0.5) / L**2),
        ((CLAMP, CLAMP), {"moment": 1, "at": 1.5}, 2),  # the section turns between a hinge on either side
        ((PIN, PIN), {"force": [1, 0], "at": 1}, 20),
    ],
)
def test_collapse_multipliers(supports, load, multiplier):
    assert solved(*supports, load, section={"Mp": 1, "Np": 10}, theta=THETA)["theta"] == pytest.approx(multiplier)


def test_the_forces_are_those_at_yield_when_the_dead_load_alone_is_too_much():
    loads = ({"force": [0, -10], "at": 1, "dead": True}, {"force": [0, -1], "at": 3})
    collapse = stofem.solve(loaded(CLAMP, CLAMP, *loads, section={"Mp": 1}, theta=THETA)).collapse
    assert collapse.multiplier == 0
    assert collapse.forces["AB"]["M"] == pytest.approx([-1, -1], abs=1e-5)


def test_a_rankine_check_finds_the_design_point_under_a_point_force():
    loads = [{"on": "AB", "force": [0, "-P"], "at": 1}, {"on": "AB", "force": [0, -1], "at": 3}]
    check = {"g": {"type": "rankine", "tension": 10.75}}
    model = beam(
        PIN,
        ROLLER,
        {"W": 1},
        loads=loads,
        variables={"P": {"dist": "normal", "mean": 10, "std": 1}},
        limit_states=check,
    )
    result = stofem.run(model, seed=1)
    assert result.failure.p == pytest.approx(stats.norm.sf(4), rel=0.15)
    assert result.critical_elements[0].beta == pytest.approx(4, abs=0.05)


def test_a_position_that_can_leave_its_member_stays_at_the_end_and_is_said():
    model = loaded(
        CLAMP,
        None,
        {"force": [0, -1], "at": "a"},
        variables={"a": {"dist": "normal", "mean": 3, "std": 0.5}},
        M=extreme("M", "min"),
    )
    structure, (moment,) = sampled(model, a=[-1, 3, 5])
    assert moment == pytest.approx([0, -3, -4], abs=1e-12)
    (warning,) = structure.warnings
    assert warning.code == "load-off-member"
    assert "roughly 0.02" in warning.message


def test_the_description_and_the_diagram_show_the_load():
    structure, _ = sampled(
        loaded(
            PIN,
            ROLLER,
            {"force": [0, "-P"], "at": 1.03},
            {"line": [0, "-s"], "between": [0, 2]},
            variables={"P": uniform(3, 5)},
        ),
        P=[4],
    )
    assert structure.describe()["Loads"] == [
        "AB: force [0, -P], at 1.03, in all (0, -4) at the mean",
        "AB: line [0, -s], between [0, 2], in all (0, -2) at the mean",
    ]
    curves = structure.member_curves({"P": np.array([4.0])}, np.linspace(0, 1, 5))
    beside = np.abs(curves["position"] - 1.03 / L) < 1e-9
    assert np.diff(curves["V"][beside]) == pytest.approx([-4])


@pytest.mark.parametrize(
    ("load", "words"),
    [
        ({"force": [0, 1], "at": 4.1}, "outside member AB, whose length is 4"),
        ({"line": [0, 1], "between": [-1, 2]}, "outside member AB"),
        ({"line": [0, 1], "between": [3, 2]}, "nearer distance"),
        ({"line": [0, 1], "at": 2}, "at goes with force, moment"),
        ({"force": [0, 1], "at": 2, "axes": "projected"}, "goes with line"),
        ({"force": [0, 1]}, "add at"),
        ({"force": [0, 1], "on": "B", "axes": "member"}, "no axes of its own"),
        ({"force": [0, 1], "on": {"x": 5, "y": 0}}, "selects nothing"),
        ({"line": [0, 1], "on": {"x": [0, 3], "y": 0}, "between": [1, 2]}, "remove between"),
        ({"line": [0, "sqrt(s - 1)"]}, "undefined"),
        ({"line": [0, "1 / s"]}, "too sharply"),
    ],
)
def test_a_misplaced_load_is_refused(load, words):
    with pytest.raises(stofem.InputError, match=words):
        solved(PIN, ROLLER, load)

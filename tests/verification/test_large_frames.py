"""The paths that large frames take, against closed forms and the paths of small ones."""

import pickle

import numpy as np
import pytest
from frames import CLAMP, INERTIA, LENGTH, PIN, E, beam, shipped
from large_models import braced_truss, grid_frame
from scipy.stats import norm

import stofem
from stofem.coupling.frame import collapse as frame_collapse
from stofem.coupling.frame import states as frame_states
from stofem.coupling.problem import ModelProblem
from stofem.fem.frame import elastic as frame_elastic
from stofem.fem.frame import free_motion
from stofem.fem.frame.topology import Frame

ROTATION = {"responses": {"turn": {"quantity": "rz", "on": "B"}}}


@pytest.fixture
def sparse(monkeypatch):
    """Calling it sends every frame down the sparse paths."""

    def switch():
        monkeypatch.setattr(frame_elastic, "_MOST_BAND_ENTRIES", 0)
        monkeypatch.setattr(free_motion, "_MOST_DENSE_DOFS", 0)

    return switch


def mixed_frame(is_random):
    """With a hinge, a bar, shear deformation, a spring, a settlement and a sloping member."""
    tables = grid_frame(3, 2, E="30e5 * q" if is_random else 30e6, nu=0.2, shear_area=0.1)
    tables["nodes"]["n3_2"] = ["18 + H / 10" if is_random else 20, 7]
    tables["members"]["b1_1"]["hinges"] = ["n1_1"]
    tables["members"]["brace"] = {"nodes": ["n0_0", "n1_1"], "E": 2e8, "A": 1e-3}
    tables["supports"] = [
        {"on": ["n0_0", "n1_0"], "fix": CLAMP},
        {"on": "n2_0", "fix": ["x"], "spring": {"y": "1e3 * H" if is_random else 2e4, "rz": 1e4}},
        {"on": "n3_0", "fix": ["x"], "displacement": {"y": "-q / 1000"}},
    ]
    return tables


def states(tables, count=5):
    problem = ModelProblem(stofem.Model(**tables))
    u = np.random.default_rng(1).normal(size=(count, problem.joint.dimension))
    state = problem.structure.state(problem.symbols.values(problem.joint.to_physical(u)), count)
    return state.displacements, state.forces.basic, state.reactions


def assert_same(tables, expected):
    for table, reference in zip(tables, expected, strict=True):
        assert np.abs(table - reference).max() < 1e-9 * np.abs(reference).max()


@pytest.mark.parametrize("is_random", [False, True])
def test_sparse_factors_agree_with_the_compiled_kernel(sparse, is_random):
    expected = states(mixed_frame(is_random))
    sparse()
    assert_same(states(mixed_frame(is_random)), expected)


def test_sparse_factors_give_the_rotation_of_a_propped_cantilever(sparse):
    sparse()
    turn = stofem.solve(beam(CLAMP, PIN, **ROTATION)).responses["turn"]
    assert turn == pytest.approx(LENGTH**3 / (48 * E * INERTIA), rel=1e-10)


def test_a_wide_frame_shortens_as_its_columns_do():
    """Equal loads on the columns bend nothing, so the top sinks by P H / (E A)."""
    tables = grid_frame(45, 45)
    tables["loads"] = [{"on": {"y": 135}, "force": [0, "-q"]}]
    tables["responses"] = {"top": {"quantity": "uy", "on": "n20_45"}}
    tables["limit_states"] = {"sinks": f"top + {13 * 135 / 7.5e6}"}
    model = stofem.Model(**tables)
    problem = ModelProblem(model)
    assert problem.structure.state._solve.is_sparse
    assert problem.evaluate(np.zeros((1, 2)))[0, 0] == pytest.approx(-10 * 135 / 7.5e6, rel=1e-9)
    assert pickle.dumps(problem.structure.state._solve)  # as for a cluster's worker
    assert stofem.run(model, seed=1, report=False).failure.p == pytest.approx(norm.cdf(-3), rel=0.2)


def test_a_sample_with_no_stiffness_spoils_no_other(sparse):
    sparse()
    problem = ModelProblem(stofem.Model(**mixed_frame(True)))
    drifts = problem.evaluate_physical(np.array([[20.0, 10], [20, 0], [20, -5], [20, np.nan], [20, 10]]))[:, 0]
    assert np.isnan(drifts[1:4]).all()
    assert drifts[0] == drifts[4] > 0


def test_sparse_factors_refuse_what_they_cannot_solve(sparse):
    sparse()
    tables = grid_frame(2, 2, A=1e20, I=1e-6)
    del tables["sections"]["s"]["b"]
    with pytest.raises(stofem.AnalysisError, match="ill-conditioned"):
        stofem.solve(stofem.Model(**tables))


def test_both_tests_for_a_mechanism_find_the_null_space_of_random_frames(sparse):
    """The reference is a decomposition of the whole equilibrium matrix. Nodes on a grid line up often."""
    generator = np.random.default_rng(0)
    points = np.mgrid[:3, :3].reshape(2, -1).T.astype(float)
    pairs = np.column_stack(np.triu_indices(9, 1))
    cases = []
    while len(cases) < 150:
        ends = pairs[generator.random(len(pairs)) < generator.uniform(0.2, 0.6)]
        if len(np.unique(ends)) == 9:
            rigid = generator.random(ends.shape) < generator.choice([0, 0.3, 0.8])
            frame = Frame(ends, rigid.any(axis=1), rigid, generator.random(27) < 0.2, np.zeros(27, dtype=bool))
            axes = frame.axes(points[:, :, None])
            vectors, singular, _ = np.linalg.svd(frame.equilibrium(axes, 1.0)[0])
            moves = np.zeros(27, dtype=bool)
            moves[frame.unsupported] = np.linalg.norm(vectors[:, (singular > 1e-9).sum() :], axis=1) > 1e-6
            cases.append((frame, axes, moves))
    assert 30 < sum(moves.any() for *_, moves in cases) < 120
    for switch in (lambda: None, sparse):
        switch()
        for frame, axes, moves in cases:
            assert (free_motion.free_motion(frame, axes).ravel() == moves).all()


def test_a_large_truss_with_an_unbraced_top_storey_is_refused_by_name():
    tables = braced_truss(11, 30)
    for bay in range(11):
        del tables["members"][f"d{bay}_29"]
    moving = ", ".join(f"n{column}_30 (x)" for column in range(12))
    with pytest.raises(stofem.InputError) as refusal:
        stofem.solve(stofem.Model(**tables))
    assert f"deforming: {moving}. " in str(refusal.value)


def test_a_slender_truss_is_no_mechanism():
    """By virtual work. Under a load P at the top of a tower, the chords k panels below carry P h k / b."""
    panels = 1500
    tables = braced_truss(1, panels)
    tables["loads"] = [{"on": f"n0_{panels}", "force": [1, 0]}]
    chords = 3 * 0.25 * (2 * sum(k**2 for k in range(panels)) + panels**2)
    web = panels * (6 + 45**1.5 / 36)
    drift = stofem.solve(stofem.Model(**tables)).responses["drift"]
    assert drift == pytest.approx((chords + web) / 7.5e6, rel=1e-6)


def test_many_loads_give_the_same_however_they_are_grouped(monkeypatch):
    tables = mixed_frame(False)
    amplitudes = ["q * {}", "{} / H", "{}", "q + {}", "(q - 10) * {}", "-H * q / {}", "q ** {} / 1e4"]
    for index, node in enumerate(name for name in tables["nodes"] if not name.endswith("_0")):
        tables["loads"] += [{"on": node, "force": [text.format(1 + index / 3), 1]} for text in amplitudes]
    grouped = states(tables)
    monkeypatch.setattr(frame_states, "_MOST_SUPERPOSED", 0)
    assert_same(grouped, states(tables))


def test_each_member_has_the_same_index_whether_superposed_or_solved(monkeypatch):
    tables = mixed_frame(False)
    tables["sections"]["s"]["W"] = "0.002 * q"
    tables["limit_states"] = {"cracks": {"type": "rankine", "tension": "400 * H"}}

    def betas():
        problem = ModelProblem(stofem.Model(**tables))
        return problem.quantities.limit_states["cracks"].criteria[0].first_order_betas()

    superposed = betas()
    monkeypatch.setattr(frame_states, "_MOST_SUPERPOSED", 0)
    assert superposed == pytest.approx(betas(), abs=1e-3)


def test_collapse_is_the_same_in_small_batches(monkeypatch):
    problem = ModelProblem(shipped("arch_bridge"))
    u = np.random.default_rng(0).normal(size=(5, problem.joint.dimension))
    expected = problem.evaluate(u)
    monkeypatch.setattr(frame_collapse, "_NUMBERS_IN_A_BATCH", 1)
    assert problem.evaluate(u) == pytest.approx(expected, rel=1e-9)


def test_the_report_of_a_large_frame_stays_small(tmp_path):
    tables = grid_frame(23, 23) | {"limit_states": {"sway": "0.02 - drift"}}
    result = stofem.run(stofem.Model(**tables), seed=1, out=tmp_path)
    assert result._drawing.failure is not None  # so the report has its diagrams
    assert (tmp_path / "report.html").stat().st_size < 2e6

import numpy as np
import pytest
from support import ROOT

import modelspec

DUFFING = "states: {x: {initial: 0.5, min: -inf}, v: {initial: 0, min: -inf}}\nequations: {x: v, v: x - x^3}"


def test_the_manifolds_of_a_double_well_lie_on_its_zero_energy(load):
    manifolds = load(DUFFING).phase(over={"x": (-2, 2), "v": (-1, 1)}).manifolds
    assert sorted(manifold.kind for manifold in manifolds) == ["stable"] * 2 + ["unstable"] * 2
    for manifold in manifolds:
        x, v = manifold.curve.T
        assert np.abs(v**2 - x**2 + x**4 / 2).max() < 1e-6
        assert np.abs(x).max() == pytest.approx(np.sqrt(2), abs=1e-3)
        assert manifold.direction["v"] / manifold.direction["x"] == pytest.approx(1 - 2 * (manifold.kind == "stable"))


def test_a_manifold_ends_at_a_pole(load):
    """The quota takes the prey to zero, where the predator's rate has no value."""
    model = load("states: {x: 0.5, y: 0.5}\nequations: {x: x*(1 - x) - x*y/(0.1 + x) - 0.05, y: 0.1*y*(1 - y/x)}")
    curves = [np.array(m["curve"]) for m in model.phase(over={"x": (0, 1.2), "y": (0, 1)}).to_dict()["manifolds"]]
    (curve,) = (curve for curve in curves if curve[:, 1].max() > 0.1)
    assert abs(curve[-1, 0]) < 1e-3 and (np.diff(curve[:, 0]) < 0).all()


def test_every_branch_of_a_nullcline_is_found(load):
    curves = load(DUFFING).phase(over={"x": (-2, 2), "v": (-1, 1)}).nullclines["v"]
    assert sorted(np.mean(curve[:, 0]) for curve in curves) == pytest.approx([-1, 0, 1], abs=1e-9)
    assert all(np.ptp(curve[:, 1]) == pytest.approx(2, abs=0.05) for curve in curves)


def test_a_fast_start_is_drawn_without_corners(load):
    model = load("states: {x: 1, y: 1}\nequations: {x: -x, y: -3*y}\nsimulation: {end: 300}")
    (run,) = model.phase(starts=[{"x": 1, "y": 1}]).trajectories
    assert run.series["y"] == pytest.approx(run.series["x"] ** 3, abs=1e-8)
    assert np.abs(np.diff(run.series["y"])).max() < 0.05


def test_forcing_is_held_and_that_is_said(load):
    portrait = load("states: {N: 1}\nequations: {N: N*(2 + cos(t) - N)}").phase()
    assert sorted(equilibrium.point["N"] for equilibrium in portrait.equilibria) == [0, 3]
    assert "as they are at t = 0" in portrait.warnings[0].message


@pytest.mark.parametrize(
    ("equations", "marks"),
    [
        ("states: {x: 0.1}\nequations: {x: x*(1 - x)}", {"stable node", "unstable node"}),
        ("kind: map\nstates: {x: 0.1}\nequations: {x: 3.2*x*(1 - x)}", {"unstable node"}),
        ("kind: map\nstates: {x: 0.3, y: 0.2}\nequations: {x: 1.8*x*(1 - y), y: x}", {"stable spiral", "saddle"}),
        ("states: {x: 1, y: 0, z: 0}\nequations: {x: 1 - x, y: x - y, z: y - z}", {"stable node"}),
    ],
)
def test_each_kind_of_portrait_marks_its_equilibria(load, equations, marks):
    legend = {text.get_text() for text in load(equations).phase().plot().legends[0].get_texts()}
    assert marks <= legend


def test_scaling_leaves_the_known_groups():
    scaling = modelspec.load(ROOT / "specs/baleen-krill-dimensional.yaml").analyze().to_dict()["scaling"]
    assert set(scaling["groups"]) == {"r2/r1", "K*C*alpha/r1", "F1", "F2"}


def test_the_reduced_model_runs_as_the_original_does(load):
    values = {"r": 0.7, "K": 50, "B": 4, "A": 6}
    model = load(
        f"parameters: {values}\nstates: {{N: 9}}\nequations: {{N: r*N*(1 - N/K) - B*N^2/(A^2 + N^2)}}".replace("'", "")
    )
    scaling, exact = model.analyze().to_dict()["scaling"], model.simulate(end=5)["N"][-1]

    def hatted(name, **point):
        return eval(scaling["names"][name].replace("^", "**"), {}, values | point)

    groups = {name: hatted(name) for name in scaling["names"] if name not in ("t_hat", "N_hat")}
    reduced = {"parameters": groups, "states": {"N_hat": hatted("N_hat", N=9)}, "equations": scaling["equations"]}
    assert len(groups) == 2
    assert load(str(reduced)).simulate(end=hatted("t_hat", t=5))["N_hat"][-1] == pytest.approx(hatted("N_hat", N=exact))


def test_the_window_holds_an_epidemic(load):
    model = load("states: {S: 999, I: 1, R: 0}\nequations: {S: -S*I/2000, I: S*I/2000 - I/5, R: I/5}")
    assert model.simulate()["I"].max() < model.phase().to_dict()["window"]["I"][1] < 400

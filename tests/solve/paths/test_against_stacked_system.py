"""The sweeps and GMRES against a sparse LU of the same problem with its grid written out.

The unrolled model has no agents, so its planner's conditions use none of the grid's transposes either.
"""

import re

import numpy as np
import pytest
from examples import shipped

NODES = 9


def unrolled(text, steady, mass):
    z = np.linspace(0.3, 3, NODES)
    dz, drift = z[1] - z[0], z * (0.045 - 0.8 * np.log(z))
    up, down = (np.maximum(sign * drift, 0) / dz + (0.3 * z) ** 2 / (2 * dz**2) for sign in (1, -1))
    up[-1] = down[0] = 0
    nodes = range(NODES)
    s = [f"(gamma*max(Gamma*{z[j]}*varphi - R, 0) + R - delta*q)/q" for j in nodes]
    u = [f"min(1, max(0, (zstar - {z[j]})/{dz}))" for j in nodes]

    def tail(f):
        return " + ".join(f"({f[j]}*m{j}*(1 - {u[j]})^2 + {f[j + 1]}*m{j + 1}*(1 - {u[j]}^2))/2" for j in nodes[:-1])

    text = re.sub(r"agents firms;.*?\nend;", "", text, count=1, flags=re.DOTALL)
    text = text.replace("SUM(s)", " + ".join(f"{s[j]}*m{j}" for j in nodes))
    text = text.replace("SUM(1, z >= zstar)", tail(np.ones(NODES))).replace("SUM(z, z >= zstar)", tail(z))
    for j in nodes:
        inflow = [f"{rate[k]}*m{k}" for rate, k in ((up, j - 1), (down, j + 1)) if k in nodes]
        rest = f"({s[j]} - (1 - psi)*eta - g - {up[j] + down[j]})*m{j}"
        text += f"var m{j}; model; DOT(m{j}) = {' + '.join([rest, *inflow])}; end; initval; m{j} = {mass[j]:.2}; end;"
    return text + f"initval; zstar = {steady['zstar']:.2}; end;"


def test_the_fast_route_agrees_with_the_stacked_one(solve):
    text = shipped("heterogeneous_firms")
    fast = solve(text, J=NODES, T=60)
    stacked = solve(unrolled(text, fast.steady_state, fast.agents["firms"]["mass"].values), T=60)
    assert "winding" in fast.determinacy["evidence"]
    assert "roots" in stacked.determinacy["evidence"]
    for name, experiment in fast.items():
        for variable, path in experiment.paths.items():
            assert path == pytest.approx(stacked[name].paths[variable], abs=1e-8), (name, variable)
        assert experiment.agents["firms"]["mass"].values[:, 3] == pytest.approx(stacked[name].paths["m3"], abs=1e-8)

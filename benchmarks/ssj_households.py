"""Solve one of the sequence-jacobian package's three example economies, and print what it took as JSON.

    python ssj_households.py MODEL PASSES

A pass is the steady state, the linear response and the nonlinear path, at the package's own tolerances. The linear step
includes the households' Jacobians, which the nonlinear one reuses. The last pass is the one reported.
"""

import functools
import json
import sys
import time
from typing import Any

import numpy as np
from sequence_jacobian import combine, create_model, grids

# As shipped, the examples rebuild the income chain at every date of every iteration, which would be unfair to time.
grids.markov_rouwenhorst = functools.cache(grids.markov_rouwenhorst)

PERIODS = 300
DATES = np.arange(PERIODS)


def krusell_smith() -> dict[str, Any]:
    from sequence_jacobian.examples import krusell_smith as example

    households = example.hh.add_hetinputs([example.income, example.make_grids])
    return {
        "households": households,
        "prices": ["r", "w"],
        "unknowns": ["K"],
        "targets": ["asset_mkt"],
        "static": create_model([households, example.firm_ss, example.mkt_clearing]),
        "dynamic": create_model([households, example.firm, example.mkt_clearing]),
        "values": _values("eis=1 delta=0.025 alpha=0.11 rho=0.966 sigma=0.5 Y=1 L=1 r=0.01 nS=7 nA=500 amax=200"),
        "guess": {"beta": (0.98 / 1.01, 0.999 / 1.01)},
        "goals": {"asset_mkt": 0.0},
        "solver": "brentq",
        "shock": lambda steady: {"Z": -0.10 * steady["Z"] * 0.8**DATES},
    }


def hank_one_asset() -> dict[str, Any]:
    from sequence_jacobian.examples import hank as example

    households = example.hh.add_hetinputs([example.transfers, example.wages, example.make_grids])
    households = households.add_hetoutputs([example.labor_supply])
    shared = [households, example.firm, example.monetary, example.fiscal, example.mkt_clearing]
    return {
        "households": households,
        "prices": ["r", "w", "Div", "Tax"],
        "unknowns": ["w", "Y", "pi"],
        "targets": ["asset_mkt", "goods_mkt", "nkpc_res"],
        "static": create_model([*shared, example.nkpc_ss]),
        "dynamic": create_model([*shared, example.nkpc]),
        "values": _values(
            "r=0.005 rstar=0.005 eis=0.5 frisch=0.5 B=5.6 mu=1.2 rho_s=0.966 sigma_s=0.5 kappa=0.1 phi=1.5 Y=1 Z=1 "
            "pi=0 nS=7 nA=500 amax=150"
        ),
        "guess": {"beta": 0.986, "vphi": 0.8},
        "goals": {"asset_mkt": 0.0, "NE": 1.0},
        "solver": "broyden_custom",
        "shock": lambda _: {"rstar": -0.01 * 0.61**DATES},
    }


def hank_two_asset() -> dict[str, Any]:
    from sequence_jacobian.examples import two_asset as example

    households = example.hh.add_hetinputs([example.income, example.make_grids])
    firms = combine([example.labor, example.investment]).solved(
        unknowns={"Q": 1.0, "K": 10.0}, targets=["inv", "val"], solver="broyden_custom"
    )
    shared = [households, example.dividend, example.taylor, example.fiscal, example.share_value, example.finance]
    shared.append(example.mkt_clearing)
    moving = [firms, example.pricing_solved, example.arbitrage_solved, example.wage, example.union]
    return {
        "households": households,
        "prices": ["ra", "rb", "tax", "w", "N"],
        "unknowns": ["r", "w", "Y"],
        "targets": ["asset_mkt", "fisher", "wnkpc"],
        "static": create_model([*shared, example.partial_ss, example.union_ss]),
        "dynamic": create_model([*shared, *moving]),
        "values": _values(
            "Y=1 N=1 K=10 r=0.0125 rstar=0.0125 tot_wealth=14 delta=0.02 pi=0 kappap=0.1 muw=1.1 Bh=1.04 Bg=2.8 G=0.2 "
            "eis=0.5 frisch=1 chi0=0.25 chi2=2 epsI=4 omega=0.005 kappaw=0.1 phi=1.5 rho_z=0.966 sigma_z=0.92 "
            "nZ=3 nB=50 nA=70 nK=50 bmax=50 amax=4000 kmax=1"
        ),
        "guess": {"beta": 0.976, "chi1": 6.5},
        "goals": {"asset_mkt": 0.0, "B": "Bh"},
        "solver": "broyden_custom",
        "shock": lambda _: {"rstar": -0.005 * 0.6**DATES},
    }


def _values(text: str) -> dict[str, float]:
    """Grid sizes are the names that start with n."""
    pairs = (word.split("=") for word in text.split())
    return {name: int(value) if name[0] == "n" else float(value) for name, value in pairs}


def one_pass(economy: dict[str, Any]) -> dict[str, float]:
    started = time.perf_counter()
    calibrated = economy["static"].solve_steady_state(
        dict(economy["values"]), dict(economy["guess"]), economy["goals"], solver=economy["solver"]
    )
    model, households = economy["dynamic"], economy["households"]
    steady = model.steady_state(calibrated)
    problem, shock = (steady, economy["unknowns"], economy["targets"]), economy["shock"](steady)
    jacobians = {households.name: households.jacobian(steady, economy["prices"], T=PERIODS)}
    # solve_jacobian reuses the Jacobians, where solve_impulse_linear would compute them twice more.
    model.solve_jacobian(*problem, list(shock), T=PERIODS, Js=jacobians).apply(shock)
    path = model.solve_impulse_nonlinear(*problem, shock, Js=jacobians, verbose=False)
    return {"seconds": time.perf_counter() - started, "impact": float(path["C"][0])}


if __name__ == "__main__":
    built = {each.__name__: each for each in (krusell_smith, hank_one_asset, hank_two_asset)}[sys.argv[1]]()
    print(json.dumps([one_pass(built) for _ in range(int(sys.argv[2]))][-1]))

"""Exact properties of the economy of Bhandari, Evans, Golosov and Sargent (2017)."""

from dataclasses import replace

import numpy as np
import pytest
from examples import shipped
from scipy import optimize

import hagrid
from hagrid.methods.small_noise.blocks import stacked
from hagrid.methods.small_noise.clustering import Groups
from hagrid.methods.small_noise.expansion.period import Expansion, Inherited
from hagrid.methods.small_noise.experiments import Run
from hagrid.methods.small_noise.simulation import State
from hagrid.methods.small_noise.steady.warm import steady_state_with
from hagrid.run.calibration import calibrated
from hagrid.run.experiments import task_for

SIZES = {"sd_persistent": 0.1, "sd_transitory": 0.25, "sd_growth": 0.03, "sd_markup": 0.042, "sd_G": 0.02}
QUIET = dict.fromkeys(SIZES, 0.0) | {"rho_e": 1.0}
FEW = {"n_agents": 5, "n_points": 5}
TWO_TYPES = {"n_agents": 2, "sd_shares": 0, "debt": 0}
TEXT = shipped("monetary_fiscal")
TEXT += """
path calm(method = small_noise, order = order, commitment = timeless, start_order = 0, periods = 1); end;
path shock(method = small_noise, commitment = time0, periods = 3); recession = 0.03*(t == 0); end;
"""


def loaded(folder, text, **macros):
    (folder / "model.hamod").write_text(text, encoding="utf-8")
    return hagrid.load(folder / "model.hamod", define=macros)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("model"), TEXT)


def simulator(model, name, **values):
    experiment = next(each for each in model._program.experiments if each.name == name)
    return Run(task_for(experiment, calibrated(model._program, values)[0], ())).simulator


def test_without_noise_the_states_stay_put_and_inflation_is_zero(model):
    history = model.solve(set=QUIET | FEW | {"T": 4, "shock_period": 0}, only="history")["history"]
    agents = history.agents["households"]
    for state in (agents.c / history.paths["C"][:, None], agents.e, agents.s):
        assert np.ptp(state.values, axis=0).max() < 1e-7 < np.ptp(state.values, axis=1).min()
    assert np.ptp(agents.b.values[1:], axis=0).max() < 1e-6
    assert history.paths["infl"][0] > 0.01
    assert history.paths["infl"][1:] == pytest.approx(0, abs=1e-8)


def test_identical_agents_get_the_first_best(model):
    values = {"spread": 0, "sd_G": 0, "sd_markup": 0, "n_agents": 1, "T": 3, "shock_period": 1}
    history = model.solve(set=values, only="history")["history"]
    assert history.paths["recession"][1:].all()
    assert history.paths["Y"] == pytest.approx(1.0238862, abs=1e-7)
    assert history.paths["tau"] == pytest.approx(-0.2, abs=1e-9)
    assert history.paths["infl"] == pytest.approx(0, abs=1e-9)
    # The expansion leaves out sd^4/8.
    assert history.paths["inom"][1:] == pytest.approx(np.exp(0.02 - 0.03**2 / 2) / 0.98 - 1, abs=1.1e-7)


def test_two_types_get_the_utilitarian_optimum(model):
    result = model.solve(set=QUIET | TWO_TYPES | {"sd_bonds": 0, "T": 2, "shock_period": 0}, only="history")
    paths = result["history"].paths
    assert (1 - paths["tau"]) * paths["W"] == pytest.approx(0.632576, abs=1e-6)
    assert paths["tau"] == pytest.approx(0.240909, abs=1e-6)
    assert paths["transfers"] + paths["D"] == pytest.approx(0.295749, abs=1e-6)
    assert sorted(result.agents["households"].c.values) == pytest.approx([0.602041, 1.248844], abs=1e-6)


def test_factored_derivatives_are_those_of_a_dense_solve_and_of_finite_differences(model):
    linear = simulator(model, "calm", **FEW, sd_shares=0).linear
    blocks, steady, cloud = linear.blocks, linear.zero_noise, linear.blocks[0]
    expansion, count, (points, size) = Expansion(blocks, steady, None), len(blocks.variables), steady.points[0].shape
    states = stacked(cloud.cloud.recursive.values(expansion.parts[0].at), points)
    # Shares of consumption and co-states keep their sums, and shareholdings stay equal.
    direction = np.random.default_rng(0).standard_normal(states.shape) * [1, 1, 0, 1] / 10
    direction[:, [0, 3]] -= direction[:, [0, 3]].mean(axis=0)

    def factored(order):
        inherited = Inherited(expansion.levels, [states + direction], [np.zeros((points, 4, 4))], True)
        series, (rule,) = expansion.outcome(inherited, np.zeros(3), order)
        return np.concatenate([series[:count], rule.constant.ravel()])

    def solved(step):
        found = steady
        for _ in range(3):
            found = steady_state_with(blocks, found, [states + step * direction])
        return np.concatenate([[found.values[name] for name in blocks.variables], found.points[0].ravel()])

    own_rows = cloud.summands.start
    matrix, right = np.zeros((count + points * own_rows, count + points * size)), np.zeros(count + points * own_rows)
    for part in expansion.parts:
        for point, (slopes, mass) in enumerate(zip(part.slopes, part.masses)):
            first = part.block.summands.start
            rows = [*range(count + point * own_rows, count + point * own_rows + first), *part.block.rows]
            for ref, column in zip(
                part.block.slots, (slopes * np.where(np.arange(len(rows)) < first, 1, mass)[:, None]).T
            ):
                if ref.name in blocks.variables:
                    matrix[rows, blocks.columns[ref.name]] += column
                elif ref.name in cloud.fields:
                    matrix[rows, count + point * size + cloud.fields.index(ref.name)] += column
    right[count:].reshape(points, own_rows)[:, size:] = direction
    dense = np.linalg.lstsq(matrix, right, rcond=None)[0]

    middle, first_order = solved(0), factored(1)
    assert np.abs(dense).max() > 1
    assert first_order - middle == pytest.approx(dense, abs=1e-7)
    assert (solved(1e-2) - solved(-1e-2)) / 2e-2 == pytest.approx(dense, abs=1e-4)
    curvature = (solved(3e-2) - 2 * middle + solved(-3e-2)) / 3e-2**2
    assert 2 * (factored(2) - first_order) == pytest.approx(curvature, abs=2e-3 * np.abs(curvature).max())


def test_splitting_a_group_changes_nothing(tmp_path):
    text = TEXT.replace("points = n_points, rec", "points = n_points, file = 'groups.csv', weight = mass, rec")
    for name in "uvw":
        text = text.replace(f"draw {name} = normal(sd = 1);", f"draw {name} = column('{name}');")
    text = text.replace("draw v", "draw mass = column('mass'); draw v")
    found = []
    for groups in ("1,1,0,2", "1,1,0,1\n1,1,0,1"):
        (tmp_path / "groups.csv").write_text(f"u,v,w,mass\n0,-2,1,1\n-2,0,-1,1\n{groups}\n", encoding="utf-8")
        split = loaded(tmp_path, text)
        with_risk = split.solve(set={"n_agents": 1}, only="calm")["calm"]
        later = split.solve(set={"n_agents": 1, "sd_persistent": 0, "sd_transitory": 0, "rho_e": 0.999}, only="shock")
        found.append((later.agents["households"].sizes["point"], with_risk.paths, later["shock"].paths))
    assert [each[0] for each in found] == [3, 4]
    for whole, halves in zip(found[0][1:], found[1][1:]):
        for name, path in whole.items():
            assert halves[name] == pytest.approx(path, abs=1e-6), name


def test_without_drift_risk_enters_at_second_order_and_in_proportion_to_the_variances(model):
    def outcome(order=2, **variances):
        values = QUIET | FEW | {"order": order} | {name: SIZES[name] * x**0.5 for name, x in variances.items()}
        return np.concatenate(list(model.solve(set=values, only="calm")["calm"].paths.values()))

    def effect(order=2, **variances):
        return outcome(order, **variances) - riskless

    riskless = outcome()
    assert effect(1, **dict.fromkeys(SIZES, 1)) == pytest.approx(0, abs=1e-8)
    individual, aggregate = effect(sd_persistent=1, sd_transitory=1), effect(sd_growth=1, sd_markup=1)
    assert min(np.abs(individual).max(), np.abs(aggregate).max()) > 1e-4
    both = effect(sd_persistent=2, sd_transitory=2, sd_growth=3, sd_markup=3)
    assert both == pytest.approx(2 * individual + 3 * aggregate, abs=1e-7)


def nodes(count):
    """Equally likely outcomes with the first three moments of independent standard normals."""
    return np.sqrt(count) * np.vstack([np.eye(count), -np.eye(count)])


def branched(period, shocks):
    """Every agent becomes four, one for each outcome of its own shocks, and they stay at its point."""
    series, rules = period.outcome(shocks)
    agents, groups = [], []
    for rule, old, apart in zip(rules, period.groups, period.apart):
        labels = np.repeat(old.labels, 4)
        agents.append(rule(labels, np.hstack([np.repeat(apart, 4, axis=0), np.tile(nodes(2), (len(apart), 1))])))
        groups.append(Groups.of(labels, np.repeat(old.shares * old.masses[old.labels], 4) / 4))
    return State(series, agents, period.expansion.steady.values), groups


def largest_residuals(simulator):
    """Of the aggregate and of the individual equations in the second period, with expectations by quadrature."""
    blocks, impulses = simulator.blocks, simulator.impulses
    start = simulator.first_period(simulator.start(False, {}), simulator.order)
    before, groups = branched(start, impulses @ [1, -0.7, 0.5])
    now, groups = branched(simulator.period(before, groups), impulses @ [-0.6, 1, 0.8])
    ahead, sums, own = simulator.period(now, groups), np.zeros(len(blocks.labels)), [0.0] * len(blocks.clouds)
    for shocks in nodes(3):
        after, groups = branched(ahead, impulses @ shocks)
        states = {-1: before, 0: now, 1: after}
        dated = {(name, lag): x for lag, state in states.items() for name, x in zip(blocks.series, state.series)}
        for index, part in enumerate(ahead.expansion.parts):
            block, masses = part.block, np.ones(1)
            if block.cloud:
                masses = groups[index].shares * groups[index].masses[groups[index].labels]
                for lag, state in states.items():
                    dated |= {
                        (x, lag): np.repeat(y, 4 ** (1 - lag)) for x, y in zip(block.fields, state.agents[index].T)
                    }
                drawn = np.tile(np.repeat(nodes(2) * part.deviations, 4, axis=0), (len(masses) // 16, 1))
                dated |= {(name, 0): x for name, x in zip(block.shocks, drawn.T)}
            values = stacked(block.equations.values(replace(part.at, dated=dated)), len(masses))
            sums[block.rows] += masses @ values[:, block.summands] / 6
            if block.cloud:
                own[index] += values[:, : block.size].reshape(-1, 4, block.size).mean(axis=1) / 6
    return np.array([np.abs(sums).max(), max(np.abs(each).max() for each in own)])


def rates_of_decline(model, experiment, order):
    found = []
    for scale in (0.006, 0.003):
        values = FEW | {name: scale * size for name, size in SIZES.items()} | {"rho_e": 1 - 0.01 * scale}
        found.append(largest_residuals(simulator(model, experiment, order=order, **values)))
    return np.log2(found[0] / found[1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("experiment", ["both", "monetary", "taylor"])
def test_residuals_shrink_one_order_faster_than_the_expansion(model, experiment, order):
    assert rates_of_decline(model, experiment, order) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize("variant", ["hand_to_mouth", "flexible"])
def test_residuals_shrink_as_fast_in_the_variants(tmp_path, variant):
    variant = loaded(tmp_path, shipped("monetary_fiscal"), **{variant: True})
    assert rates_of_decline(variant, "both", 2) == pytest.approx(3, abs=0.1)


def test_the_plan_at_time_0_is_what_direct_maximisation_gives(model):
    """Two types choose among a surprise in inflation, an after-tax wage at date 0, and one ever after."""
    result = model.solve(set=QUIET | TWO_TYPES | {"T": 2, "shock_period": 0}, only="history")
    skills, bonds = np.exp(result.agents["households"].e.values), result.agents["households"].b.values
    discounts = np.array([1, 0.98 / 0.02])

    def welfare(policy):
        inflation, wages = policy[0], policy[1:, None]

        def allocation(unknowns):
            consumption = unknowns[:2, None] * [unknowns[2], 2 - unknowns[2]]
            return consumption, np.sqrt(wages * skills / consumption)

        def gaps(unknowns):
            consumption, hours = allocation(unknowns)
            goods = (skills * hours - consumption).mean(axis=1) - 0.07 - [18.75 / 2 * inflation**2, 0]
            spent = discounts / unknowns[:2] @ (consumption - wages * skills * hours)
            return [*goods, *np.diff(spent - bonds / 0.98 / (1 + inflation) / unknowns[0])]

        consumption, hours = allocation(optimize.fsolve(gaps, [0.9, 0.9, 1.0], xtol=1e-12))
        return discounts @ (np.log(consumption) - hours**3 / 3).mean(axis=1)

    best = optimize.minimize(lambda x: -welfare(x), [0, 0.6, 0.6], method="Nelder-Mead", tol=1e-8).x
    paths = result["history"].paths
    assert abs(best[0]) > 0.003
    assert [paths["infl"][0], *(1 - paths["tau"]) * paths["W"]] == pytest.approx(best, abs=2e-6)


def test_a_start_that_is_reached_only_in_part_is_refused(model):
    """The poor hold the bonds, and the path at zero noise ends on the way to the planner's first date."""
    with pytest.raises(hagrid.SolveError, match="a path was found for only") as caught:
        model.solve(set=FEW | {"corr_bonds": -0.8, "T": 1, "shock_period": 0}, only="history")
    assert caught.value.code == "no-convergence"

"""Prices and risk premia of dividend strips, maturity by maturity."""

from typing import Any

import numpy as np

from hagrid.errors import InputError, Notice
from hagrid.methods.risk_adjusted.equations import Solution
from hagrid.methods.task import whole_option
from hagrid.runtime.points import Values
from hagrid.runtime.records import Experiment

_MATURITIES, _MOST_VALUES = 100, 20_000_000


def price_strips(experiment: Experiment, values: Values, solution: Solution) -> tuple[dict[str, Any], list[Notice]]:
    """The log price of the dividend n periods ahead, over today's, is linear in the states:

        p(n) = log E exp(m + g + p(n - 1)(+1)),  p(0) = 0,

    with m the log discount factor and g log growth. Held for a period it returns r = g + p(n - 1)(+1) - p(n),
    and its premium, log E exp(r) less the risk-free rate, is V(m) + V(r) - V(m + r) in entropies.
    """
    slopes, risk = solution
    layout = slopes.layout
    count = whole_option(experiment, "periods", values, 1) or _MATURITIES
    if count > (most := _MOST_VALUES // (len(layout.states) + 20)):
        message = f"'{experiment.name}' asks for {count:,} maturities; at this size the limit is {most:,}."
        raise InputError("too-large", message, "Use fewer periods.", experiment.label.place)
    means, rows = zip(*layout.form.claims[experiment.name])
    discount, growth = slopes.responses[list(rows)]
    drift = sum(slopes.rule[layout.column[name, 0]] for name in means)
    exposures = slopes.rule[layout.exposures]

    loadings, entropies = np.zeros((count + 1, len(layout.states))), np.zeros(count)
    for n in range(count):
        level, by_exposure = risk.entropy((discount + growth + loadings[n])[None])
        entropies[n] = level[0]
        loadings[n + 1] = drift + loadings[n, layout.lags] @ slopes.transition + by_exposure[0] @ exposures

    maturities = np.arange(1, count + 1)
    returns = growth + loadings[:-1]
    logs = np.cumsum(sum(values[name] for name in means) + entropies)
    prices = np.exp(logs)
    precaution = risk.entropy(discount[None])[0][0]
    premia = precaution + risk.entropy(returns)[0] - entropies
    columns = {
        "maturity": maturities,
        "price": prices,
        "yield": -logs / maturities,
        "risk_premium": premia,
        "return_std": risk.deviation(returns),
    }
    details = {
        "risk_free_rate": float(-values[means[0]] - precaution),
        "total": {
            "price": float(prices.sum()),
            "risk_premium": float(np.log1p(prices @ np.expm1(premia) / prices.sum())),
        },
        "by_maturity": {name: (column + 0.0).tolist() for name, column in columns.items()},
        "slopes": {str(ref): row.tolist() for ref, row in zip(layout.states[: layout.shocks.stop], loadings[1:].T)},
    }
    if np.isfinite(prices).all():
        return details, []
    message = f"In '{experiment.name}', prices are infinite from maturity {np.argmin(np.isfinite(prices)) + 1} on."
    return details, [Notice("infinite-price", message)]

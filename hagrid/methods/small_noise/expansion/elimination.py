"""Solve each point's linearised equations by itself, given the path of the aggregates."""

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError, listing
from hagrid.methods.small_noise.blocks import EquationBlock, Window
from hagrid.methods.small_noise.expansion.sequences import ORBIT_CLOSED, UNIT_ROOT_GAP, Basis, orbit
from hagrid.methods.small_noise.population import deviations
from hagrid.methods.small_noise.steady.diagnosis import state_moves
from hagrid.methods.small_noise.steady.slopes import LEAST_PIVOT, static_slopes
from hagrid.runtime.records import Label, short_name

# A scaled miss up to this is the steady state's own error, and no drift of a state.
_STAYS_PUT = 1e-6
_MOST_POWERS = 16


class Eliminated:
    """At a point, A k(-1) + B x + C x(+1) + F eps + D X + f = 0, where k are the fields that have a lag.

    If the states stay put, the solution is

        x = P k(-1) + impact eps + u,    u = Phi u(+1) - H^-1 (D X + f),

    with H = B + C P and Phi = -H^-1 C. The points' Phi have their eigenvalues in common, such as the discount
    factor, so Phi^s is a short sum of matrices p_i times functions g_i(s) that are the same at all points.
    So each point needs only the few sums Z_i = sum over s of g_i(s) X(+s), and u = G Z without f.

    `persistence` is P, `inverse` is -H^-1, `forward` has the columns of Phi that are not zero, `ahead` is g,
    `responses[i]` is -p_i H^-1, and `loading` is G. `directions` are the slopes of x by the recursive states.
    """

    def __init__(self, block: EquationBlock, at: Window, masses: Array, noisy: bool) -> None:
        self.block, self.at, self.masses = block, at, masses
        size, lagged, leading = block.size, block.lagged, block.leading
        self.slopes = slopes = block.slopes(at, len(masses))
        by_lag, by_now, by_lead, by_shock, by_aggregate = block.split(slopes[:, :size])
        self.deviations = noisy * deviations(block.cloud.shocks if block.cloud else {}, dict(at.values))
        self.directions, persistence = _persistence(block, at, by_lag) if size else (by_lag, by_lag)
        self.persistence = persistence
        matrix = by_now.copy()
        matrix[..., lagged] += by_lead @ persistence[:, leading]
        self.inverse = inverse = -np.linalg.inv(matrix)
        self.forward = inverse @ by_lead
        self.impact = inverse @ by_shock * self.deviations
        powers, self.ahead = _powers(block, self.forward)
        self.responses = powers @ inverse
        self.loading = np.concatenate(list(self.responses @ by_aggregate[..., : block.inputs]), axis=-1)

        # The summands are J k(-1) + O u + O' u(+1), and terms in the aggregates.
        by_lag, by_now, by_lead, _, _ = block.split(slopes[:, block.summands])
        self.direct = np.tensordot(masses, slopes, 1)[block.summands, block.kinds[-1]]
        through_lead = by_lead @ persistence[:, leading]
        carried = by_lag + by_now @ persistence + through_lead
        # Laid out for one product with all the points' fields.
        outputs = np.zeros((4, len(block.rows), len(masses), size))
        by_point = outputs.transpose(0, 2, 1, 3)
        by_point[0] = by_now
        by_point[0][..., lagged] += through_lead
        by_point[1][..., leading] = by_lead
        by_point[2][..., lagged] = carried
        by_point[3][..., lagged] = carried @ persistence[:, lagged]
        outputs *= masses[:, None]
        self._outputs = outputs.reshape(4 * len(block.rows), len(masses) * size)

    def handed_on(self, fields: Array) -> Array:
        """What last period's fields, by point, field and column, add to today's."""
        return np.asarray(self.persistence @ fields[:, self.block.lagged])

    def means(self, fields: Array) -> Array:
        """For each column x of the fields, the means over the points of O x, O' x, J x and J P x."""
        flat = fields.reshape(self._outputs.shape[1], fields.shape[-1])
        return np.asarray(self._outputs @ flat).reshape(4, len(self.block.rows), fields.shape[-1])


def _persistence(block: EquationBlock, at: Window, by_lag: Array) -> tuple[Array, Array]:
    """N, and P = N L. The columns of N are the steady state's derivatives by the recursive states z, and z = L k.

    N solves the equations with all dates alike, (A + B + C) N = 0, and L solves A N L = A. Each has more
    equations than unknowns, and what is left of them shows which state does not stay put.
    """
    assert block.cloud
    size, recursive = block.size, block.cloud.recursive
    count = len(by_lag)
    own, held = (static_slopes(x, at, block.fields, count) for x in (block.equations, recursive))
    scale = np.where(own.scale[:, :size] > 0, own.scale[:, :size], 1.0)[..., None]
    units = np.where(held.scale > 0, held.scale, 1.0)
    held_slopes = held.slopes() / units[..., None]
    identity = np.eye(size + len(recursive.labels))[:, size:]
    directions, misses, loose = fitted(np.concatenate([own.slopes(slice(size)) / scale, held_slopes], axis=1), identity)
    if loose.any():
        raise _unlisted(block, [block.fields[index] for index in np.flatnonzero(loose)])
    if misses.max() > _STAYS_PUT:
        raise _moving(
            [recursive.labels[index] for index in np.flatnonzero(misses > max(misses.max() / 100, _STAYS_PUT))]
        )
    scaled = by_lag / scale
    settled, misses, loose = fitted(scaled @ directions[:, block.lagged], scaled)
    if loose.any():
        raise _moving([recursive.labels[index] for index in np.flatnonzero(loose)])
    if misses.max() > _STAYS_PUT:
        missed = [block.lagged[index] for index in np.flatnonzero(misses > _STAYS_PUT)]
        # The likeliest culprit has a lead as well, like a habit.
        culprits = [index for index in missed if index in block.leading] or missed
        names = [_spelled(block.fields[index]) for index in culprits]
        raise state_moves(names, block.cloud.sizes.label.place)
    return directions / units[:, None], directions @ settled


def fitted(matrix: Array, right: Array) -> tuple[Array, Array, Array]:
    """Least squares at each point. Also each right side's largest miss, and which unknowns are not determined."""
    count, rows, size = matrix.shape
    whole = np.zeros((count, max(rows, size + 1), size + right.shape[-1]))
    whole[:, :rows, :size] = matrix
    whole[:, :rows, size:] = right
    triangle = np.asarray(np.linalg.qr(whole, "r"))
    loose = np.abs(triangle[:, range(size), range(size)]).min(axis=0) < LEAST_PIVOT
    misses = np.sqrt((triangle[:, size:, size:] ** 2).sum(axis=1).max(axis=0))
    solution = right if loose.any() else np.linalg.solve(triangle[:, :size, :size], triangle[:, :size, size:])
    return solution, misses, loose


def _powers(block: EquationBlock, forward: Array) -> tuple[Array, Basis]:
    """`forward` has the columns of Phi for the fields with a lead; its others are zero."""
    identity = np.broadcast_to(np.eye(block.size), (len(forward), block.size, block.size))
    if not block.leading:
        return identity[None], Basis(np.zeros((1, 1)), np.ones(1))
    assert block.cloud
    found = orbit(lambda power: forward @ power[:, block.leading], identity, _MOST_POWERS, ORBIT_CLOSED)
    place = block.cloud.sizes.label.place
    if found is None:
        message = f"The agents of '{block.cloud.name}' discount the future at too many different rates."
        raise SolveError("unsupported", message, "Give each group of them a block of its own.", place)
    if not np.abs(np.linalg.eigvals(found[1].step)).max() < 1 - UNIT_ROOT_GAP:
        message = f"The agents of '{block.cloud.name}' do not discount the future, so their choices are not unique."
        raise SolveError("indeterminate", message, "Check the leads, and that the discount factor is below 1.", place)
    return found


def _spelled(field: str) -> str:
    name = short_name(field)
    return f"the planner's promise {name}" if name.endswith(".mu") else name


def _moving(labels: list[Label]) -> SolveError:
    return state_moves((label.text for label in labels), labels[0].place)


def _unlisted(block: EquationBlock, fields: list[str]) -> SolveError:
    assert block.cloud
    message = f"The recursive states of '{block.cloud.name}' do not determine {listing(map(_spelled, fields))} at rest."
    remedy = "List one recursive state for each state, or look for an equation that the others imply."
    return SolveError("indeterminate", message, remedy, block.cloud.sizes.label.place)

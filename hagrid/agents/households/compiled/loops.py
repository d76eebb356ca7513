"""What `Lottery`, `Expectations` and `solve_points` do with arrays, as compiled loops over points.

A grid has one state or two. `first` and `second` are their nodes, and with one state `second` has a single node.
"""

import math
from functools import cache
from pathlib import Path

from hagrid.arrays import Array
from hagrid.runtime.machine_code import compiled, inlined
from hagrid.runtime.scalars import power

# A step is measured against its unknown's size plus this, as in `solve_points`, since the unknown may be 0.
_LEAST_SIZE = 1e-2


@inlined
def _cell(nodes: Array, x: float, cell: int) -> tuple[int, float]:
    """The cell of x, sought from a neighbour's, and the share of its upper node."""
    if len(nodes) == 1:
        return 0, 0.0
    while cell < len(nodes) - 2 and x >= nodes[cell + 1]:
        cell += 1
    while cell > 0 and x < nodes[cell]:
        cell -= 1
    share = (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    return cell, 0.0 if share < 0 else 1.0 if share > 1 else share


def interpolate_back(old: Array, nodes: Array, lower: Array, upper: Array, chosen: Array, held: Array) -> bool:
    """The choice at each node, given the old state at which each node is chosen. False unless those rise."""
    size = len(nodes)
    for start in range(0, len(old), size):
        row, cell = old[start : start + size], 0
        for node in range(size - 1):
            if not -math.inf < row[node] < row[node + 1] < math.inf:
                return False
        for node in range(size):
            cell, share = _cell(row, nodes[node], cell)
            x = nodes[-1] if nodes[node] >= row[-1] else nodes[cell] + share * (nodes[cell + 1] - nodes[cell])
            point = start + node
            chosen[point] = x = min(max(x, lower[point]), upper[point])
            held[point] = x <= lower[point] or x >= upper[point]
    return True


def scatter(mass: Array, x: Array, y: Array, first: Array, second: Array, moved: Array) -> None:
    """Add the mass at each point to the corners of the cell of its choices, x and y."""
    width, i, j = len(second), 0, 0
    for start in range(0, len(mass), len(first) * width):
        for point in range(start, start + len(first) * width):
            i, u = _cell(first, x[point], i)
            j, v = _cell(second, y[point], j)
            corner, upper = start + i * width + j, mass[point] * u
            lower = mass[point] - upper
            moved[corner] += lower - lower * v
            moved[corner + width] += upper - upper * v
            if width > 1:
                moved[corner + 1] += lower * v
                moved[corner + width + 1] += upper * v


def read_expectations(
    table: Array, rows: Array, x: Array, starts: Array, first: Array, second: Array, roots: Array, powers: Array,
    slopes: Array, count: int,
) -> None:  # fmt: skip
    """Put each expectation at the states x in its row of the table, and its slope by each state in `slopes`."""
    width, i, j = len(second), 0, 0
    side = 1 if width > 1 else 0
    for point in range(count):
        i, u = _cell(first, x[0, point], i)
        j, v = _cell(second, x[1, point], j)
        corner = starts[point] + i * width + j
        by_first, by_second = 1 / (first[i + 1] - first[i]), 1 / (second[j + 1] - second[j]) if side else 0.0
        for k in range(len(rows)):
            low_rise = roots[k, corner + side] - roots[k, corner]
            high_rise = roots[k, corner + width + side] - roots[k, corner + width]
            low, high = roots[k, corner] + v * low_rise, roots[k, corner + width] + v * high_rise
            root = low + u * (high - low)
            table[rows[k], point] = level = power(root, powers[k])
            factor = 1.0 if powers[k] == 1 else powers[k] * level / root
            slopes[k, 0, point] = factor * (high - low) * by_first
            slopes[k, 1, point] = factor * (low_rise + u * (high_rise - low_rise)) * by_second


@inlined
def _solve(a: float, b: float, c: float, d: float, e: float, f: float) -> tuple[float, float]:
    """[[a, b], [c, d]] x = [e, f]."""
    inverse = 1 / (a * d - b * c)
    return (d * e - b * f) * inverse, (a * f - c * e) * inverse


def newton_step(
    out: Array, slopes: Array, signs: Array, size: int, bounded: int, bounds: Array, last_step: float,
    x: Array, points: Array, kept: Array, found: Array, held: Array, count: int,
) -> int:  # fmt: skip
    """One step of `solve_points`, for `size` unknowns (one or two), of which the first `bounded` are states.

    The columns of x stand for these `points`. `out` has the kernel's values there: `size` residuals; for each, `width`
    slopes, by the unknowns and then by the expectations; and then what must be positive. With unknowns (u, v), the
    step solves [[a, b], [c, d]] (du, dv) = (e, f). A missing v, or an unknown on a bound, gets a row of the identity.

    The new values go in `found`. Columns that have not converged move to the front, with their old places in `kept`.
    Gives their number, or -1 if some point is undefined or not concave.
    """
    width, left = size + len(slopes), 0
    for column in range(count):
        point, u, v = points[column], x[0, column], x[1, column]
        for row in range(size + size * width, len(out)):
            if not out[row, column] >= 0:
                return -1
        e, a, b, f, c, d = -out[0, column], out[size, column], 0.0, 0.0, 0.0, 1.0
        if size == 2:
            f, b, c, d = -out[1, column], out[3, column], out[2 + width, column], out[3 + width, column]
        for k in range(len(slopes) if bounded else 0):
            by_expected = out[2 * size + k, column]
            a, b = a + by_expected * slopes[k, 0, column], b + by_expected * slopes[k, 1, column]
            by_expected = out[4 + width + k, column] if size == 2 else 0.0
            c, d = c + by_expected * slopes[k, 0, column], d + by_expected * slopes[k, 1, column]
        a, b, e, c, d, f = signs[0] * a, signs[0] * b, signs[0] * e, signs[1] * c, signs[1] * d, signs[1] * f
        u_low, u_high = (bounds[0, 0, point], bounds[1, 0, point]) if bounded else (-math.inf, math.inf)
        v_low, v_high = (bounds[0, 1, point], bounds[1, 1, point]) if bounded > 1 else (-math.inf, math.inf)
        u_held = (u <= u_low and e <= 0) or (u >= u_high and e >= 0)
        v_held = (v <= v_low and f <= 0) or (v >= v_high and f >= 0)
        if not math.isfinite(e + f):
            return -1
        a, b, e = (1.0, 0.0, 0.0) if u_held else (a, b, e)
        c, d, f = (0.0, 1.0, 0.0) if v_held else (c, d, f)
        if not math.isfinite(a + b + c + d) or (size == bounded and a * d < b * c):
            return -1
        du, dv = _solve(a, b, c, d, e, f)
        for _ in range(bounded):
            u_crosses = not u_held and (u + du < u_low or u + du > u_high)
            v_crosses = not v_held and (v + dv < v_low or v + dv > v_high)
            if not (u_crosses or v_crosses):
                break
            a, b, e = (1.0, 0.0, min(max(u + du, u_low), u_high) - u) if u_crosses else (a, b, e)
            c, d, f = (0.0, 1.0, min(max(v + dv, v_low), v_high) - v) if v_crosses else (c, d, f)
            u_held, v_held = u_held or u_crosses, v_held or v_crosses
            du, dv = _solve(a, b, c, d, e, f)
        if not math.isfinite(du + dv):
            return -1
        found[0, point], found[1, point] = min(max(u + du, u_low), u_high), min(max(v + dv, v_low), v_high)
        held[0, point], held[1, point] = u_held, v_held
        if abs(du) > last_step * (abs(u) + _LEAST_SIZE) or abs(dv) > last_step * (abs(v) + _LEAST_SIZE):
            points[left], kept[left], x[0, left], x[1, left] = point, column, found[0, point], found[1, point]
            left += 1
    return left


class MachineCode:
    def __init__(self, folder: Path | None) -> None:
        row, table, cube, places = "float64[::1]", "float64[:, ::1]", "float64[:, :, ::1]", "intp[::1]"
        five_rows = ", ".join([row] * 5)
        self.interpolate_back = compiled(interpolate_back, f"boolean({five_rows}, boolean[::1])", folder)
        self.scatter = compiled(scatter, f"void({five_rows}, {row})", folder)
        reads = f"{table}, {places}, {table}, {places}, {row}, {row}, {table}, {row}, {cube}, intp"
        self.read_expectations = compiled(read_expectations, f"void({reads})", folder)
        given = f"{table}, {cube}, {row}, intp, intp, {cube}, float64"
        changed = f"{table}, {places}, {places}, {table}, boolean[:, ::1]"
        self.newton_step = compiled(newton_step, f"intp({given}, {changed}, intp)", folder)


machine_code = cache(MachineCode)

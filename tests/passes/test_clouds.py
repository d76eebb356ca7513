from symbolic import assert_equations, derived

from hagrid.model.algebra import refs
from hagrid.runtime.records import NOISE_SCALE

CLOUD = """
parameters beta = 0.9, rho = 0.5; var R;
agents h;
    cloud(agents = 9, points = 3); state b = 0; state e = 0; var c;
    model; 1/c = beta*R/c(+1); e = e(-1) - SMALL(rho*e(-1)); c + b = R(-1)*b(-1) + exp(e); end;
end;
model; SUM(b) = 0; end;
"""


def test_each_unknown_gets_the_one_equation_that_is_left_for_it():
    equations = {field.name: field.equation for field in derived(CLOUD).fields}
    assert_equations(
        [equations[name] for name in ("h.c", "h.b", "h.e")],
        "1/h.c = beta*R/h.c(+1)",
        "h.c + h.b = R(-1)*h.b(-1) + exp(h.e)",
        f"h.e = (1 - {NOISE_SCALE}*rho)*h.e(-1)",
    )


def test_a_sum_has_no_weights_so_a_planners_multipliers_are_per_unit_of_mass():
    assert_equations(derived(CLOUD).equations, "sum_over_nodes(h.b) = 0")


def test_the_scale_of_the_noise_is_a_series_that_equations_can_be_expanded_in():
    used = refs(*(field.equation.residual for field in derived(CLOUD).fields))
    assert [ref.kind for ref in used if ref.name == NOISE_SCALE] == ["aggregate"]

import pytest
from symbolic import assert_formula, derived


@pytest.mark.parametrize(
    ("written", "difference"),
    [
        ("DOT(x)", "(x - x(-1))/dt"),
        ("DOT(log(x)*rho)", "rho*log(x/x(-1))/dt"),
        ("DOT(DOT(x))", "(x - 2*x(-1) + x(-2))/dt^2"),
        ("DOT(x, discount_rate = rho)", "(x(+1) - x)/dt - rho*x(+1)"),
        ("DOT(1/x, discount_rate = 0)", "(1/x(+1) - 1/x)/dt"),
    ],
)
def test_a_state_is_differenced_backward_and_a_price_forward(written, difference):
    model = derived(
        f"parameters dt = 0.1, rho; time continuous(step = dt); var y; varexo x; model; y = {written}; end;"
    )
    assert_formula(model.equations[0].right, difference)

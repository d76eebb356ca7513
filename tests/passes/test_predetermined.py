from symbolic import assert_equations, assert_formula, derived

CAPITAL = "parameters delta; var k i; predetermined_variables k; model; k(+1) = (1 - delta)*k + i; {} end;"


def test_a_stock_is_dated_by_the_period_that_chooses_it():
    model = derived(CAPITAL.format("i = k(-1) - STEADY_STATE(k) + i(+1)/2;"))
    assert_equations(model.equations, "k = (1 - delta)*k(-1) + i", "i = k(-2) - STEADY_STATE(k) + i(+1)/2")


def test_a_policy_block_has_the_timing_of_the_model():
    rule, optimal = derived(
        CAPITAL.format("")
        + """policy rule; i = k/10; end;
        policy optimal; ramsey(instruments = (i), discount_factor = 0.9); objective log(k) - i; end;"""
    ).policies
    assert_equations(rule.equations, "i = k(-1)/10")
    assert_formula(optimal.planner.objective, "log(k(-1)) - i")


def test_dynares_planner_objective_is_left_as_written():
    text = CAPITAL.format("") + "planner_objective log(k) - i; ramsey_model(planner_discount = 0.9);"
    assert_formula(derived(text, "model.mod").policies[0].planner.objective, "log(k) - i")

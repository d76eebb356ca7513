from symbolic import assert_equations, derived

from hagrid.model.algebra import atom, refs

SAVERS = """agents h; state a = linear_grid(0, 9, 9); var c;
    model; c + a = (1 + r(-1))*a(-1) + 1; 1/c = 0.9*(1 + r)/c(+1) _|_ a >= 0; end; end;"""


def test_an_expectation_inside_a_function_gets_a_variable():
    model = derived("var y; varexo x; model; y = log(EXPECT(exp(x(+2)))); end;")
    assert_equations(model.equations, "y = log(expectation.1)", "expectation.1 = exp(x(+2))")
    assert (model.variables, model.auxiliaries) == (("y",), ("expectation.1",))


def test_a_lagged_expectation_is_the_old_forecast_and_not_the_outcome():
    model = derived("var error; varexo x; model; # forecast = EXPECT(x(+1)); error = x - forecast(-1); end;")
    assert_equations(model.equations, "error = x - expectation.1(-1)", "expectation.1 = x(+1)")


def test_one_forecast_at_two_dates_is_one_variable():
    model = derived("var y; varexo x; model; # f = EXPECT(x(+1)); y = f/f(-1); end;")
    assert_equations(model.equations, "y = expectation.1/expectation.1(-1)", "expectation.1 = x(+1)")


def test_nested_expectations_are_named_from_the_inside():
    model = derived("var y; varexo x; model; # f = EXPECT(x(+1)); y = EXPECT(f(+1)^2); end;")
    assert_equations(
        model.equations, "y = expectation.2", "expectation.1 = x(+1)", "expectation.2 = expectation.1(+1)^2"
    )


def test_a_sum_gets_a_variable_unless_it_is_a_term_of_today():
    model = derived(SAVERS + "var r y; model; # A = SUM(a); 2*SUM(c) = 3; y = log(A) + A(-1); end;")
    assert_equations(
        model.equations,
        "2*sum_over_nodes(h.c*h.mass) = 3",
        "y = log(sum.1) + sum.1(-1)",
        "sum.1 = sum_over_nodes(h.a*h.mass)",
    )


def test_under_a_planner_households_read_only_todays_aggregates():
    def dates_read(model):
        return {(ref.name, ref.lag) for ref in refs(*model.households[0].expressions) if ref.kind == "aggregate"}

    text = SAVERS + "var r B; model; SUM(a) = B; end;"
    assert dates_read(derived(text + "policy p; B = 1; end;")) == {("r", -1), ("r", 0)}
    model = derived(text + "policy p; ramsey(instruments = (B), discount_factor = 0.9); objective SUM(log(c)); end;")
    (old_rate,) = (each for each in model.equations if each.right == atom("aggregate", "r", -1))
    assert dates_read(model) == {(old_rate.left.ref.name, 0), ("r", 0)}

// A planner's perfect-foresight run from histval.
var p x;
varexo u;
model; p = 0.2*p(-1) + 0.7*p(+1) + 0.1*x + u; end;
planner_objective p^2 + 0.5*(x - 1)^2;
ramsey_model(planner_discount = 0.95);
steady;
histval; p(0) = 0.1; end;
shocks; var u; periods 3; values 0.2; end;
perfect_foresight_setup(periods = 20);
perfect_foresight_solver;

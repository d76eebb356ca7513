// A planner who minimises a loss, at a lower bound.
var p x i;
varexo r;
model;
    p = 0.99*p(+1) + 0.1*x;
    x = x(+1) - (i - p(+1) - r);
end;
initval; r = 0.01; i = 0.01; end;
planner_objective p^2 + 0.1*x^2;
ramsey_model(planner_discount = 0.99);
ramsey_constraints; i > 0; end;
shocks; var r; periods 1:4; values -0.01; end;
perfect_foresight_setup(periods = 20);
perfect_foresight_solver(lmmcp);

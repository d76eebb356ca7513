// planner_objective has the timing of the results, not that of the model block.
var k u;
varexo e;
predetermined_variables k;
model; k(+1) = 0.8*k + u + e; end;
planner_objective k^2 + u^2;
shocks; var e = 1; end;
ramsey_policy(planner_discount = 0.9, irf = 20);

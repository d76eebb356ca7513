// mcp tags on both sides.
var p x i;
varexo r;
model;
    p = 0.99*p(+1) + 0.05*x;
    [mcp = 'x < 0.02'] x = x(+1) - (i - p(+1) - r);
    [mcp = 'i > 0'] i = 0.01 + 1.5*p;
end;
initval; r = 0.01; i = 0.01; end;
shocks; var r; periods 1:4, 9; values -0.015, 0.06; end;
perfect_foresight_setup(periods = 20);
perfect_foresight_solver(lmmcp);

// Two steady states, an announced path in between, and a horizon short enough to matter.
var c k gap;
varexo tax a;
parameters alpha beta delta;
alpha = 0.3; beta = 0.96; delta = 0.1;
model;
    1/c = beta/c(+1)*((1 - tax(+1))*alpha*a(+1)*k^(alpha - 1) + 1 - delta);
    c + k = a*k(-1)^alpha + (1 - delta)*k(-1);
    gap = k(-2)/STEADY_STATE(k) - a(-1);
end;
initval; tax = 0.3; a = 1; k = 2; c = 1; end;
steady;
endval; tax = 0.1; end;
steady;
phase = linspace(0.3, 0.15, 4)';
shocks; var tax; periods 1:4 6; values (phase) 0.12; end;
mshocks; var a; periods 2:3; values 1.05; end;
simul(periods = 20);

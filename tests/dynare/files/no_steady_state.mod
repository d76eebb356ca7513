// A growing economy between two ends that are written out.
var k c;
varexo a;
parameters g;
g = 0.03;
model;
    c(+1)/c = 0.96*(0.3*(k/a(+1))^-0.7 + 0.9);
    c + k = k(-1)^0.3*a^0.7 + 0.9*k(-1);
end;
initval; a = 1; k = 1; c = 0.8; end;
endval; a = (1 + g)^21; k = 2*a; c = a; end;
levels = cumprod((1 + g)*ones(20, 1));
shocks; var a; periods 1:20; values (levels); end;
perfect_foresight_setup(periods = 20);
perfect_foresight_solver;

// The time-0 planner's problem of models/heterogeneous_firms.hamod, for Dynare 5. The macro processor writes out
// one equation for each of the J nodes, and Dynare derives the planner's conditions. Utility is logarithmic.

// Written by benchmarks/dynare_firms.py: defines J and T, and declares and sets the parameters.
@#include "calibration.mod"

var Y C K L w R m q iota lam infl r inom Z A D g S X zstar varphi
@#for j in 1:J
    om@{j}
@#endfor
;
varexo e_eps;

parameters beta dz;
beta = 1 - rho*dt;
dz = (z_max - z_min)/(@{J} - 1);

// Each node's productivity, drift, and upwind rates of moving up and down.
@#for j in 1:J
parameters z@{j} mu@{j} up@{j} dn@{j};
z@{j} = z_min + (@{j} - 1)*dz;
mu@{j} = z@{j}*(sigma_z^2/2 - varsigma*log(z@{j}));
up@{j} = (@{j} < @{J})*(max(mu@{j}, 0)/dz + (sigma_z*z@{j})^2/(2*dz^2));
dn@{j} = (@{j} > 1)*(max(-mu@{j}, 0)/dz + (sigma_z*z@{j})^2/(2*dz^2));
@#endfor

model(bytecode);
Y = Z*K^alpha*L^(1-alpha);
w = (1-alpha)*m*Y/L;
w = Upsilon*L^vartheta*C^zeta;
Y = C + (iota + phi_k/2*(iota-delta)^2)*K + theta/2*infl^2*Y;
(K - K(-1))/dt = (iota-delta)*K;
q + lam = 1 + phi_k*(iota-delta);
(q*C^(-zeta) - beta*q(+1)*C(+1)^(-zeta))/dt = (R - delta*q)*C^(-zeta);
(lam*C^(-zeta) - beta*lam(+1)*C(+1)^(-zeta))/dt
    = ((q-1)*iota - phi_k/2*(iota-delta)^2 + lam*(iota-delta))*C^(-zeta);
(infl*Y*C^(-zeta) - beta*infl(+1)*Y(+1)*C(+1)^(-zeta))/dt
    = (epsilon*(1+e_eps)*((1-tau)*m - 1) + 1)/theta*Y*C^(-zeta);
r = (1 - beta*(C(+1)/C)^(-zeta))/dt;
inom = r + infl;
Z = (Gamma*X/S)^alpha;
R = Gamma*zstar*varphi;
varphi = alpha*((1-alpha)/w)^((1-alpha)/alpha)*m^(1/alpha);
K = gamma*S*A;
D = K - A;
(A - A(-1))/dt = g*A;
g = -(1-psi)*eta + dz*(0
@#for j in 1:J
    + (gamma*max(Gamma*z@{j}*varphi - R, 0) + R - delta*q)/q*om@{j}
@#endfor
    );
S = dz/2*(0
@#for j in 1:J-1
    + om@{j}*(1 - min(1, max(0, (zstar-z@{j})/dz)))^2 + om@{j+1}*(1 - min(1, max(0, (zstar-z@{j})/dz))^2)
@#endfor
    );
X = dz/2*(0
@#for j in 1:J-1
    + z@{j}*om@{j}*(1 - min(1, max(0, (zstar-z@{j})/dz)))^2
    + z@{j+1}*om@{j+1}*(1 - min(1, max(0, (zstar-z@{j})/dz))^2)
@#endfor
    );
@#for j in 1:J
(om@{j} - om@{j}(-1))/dt
    = ((gamma*max(Gamma*z@{j}*varphi - R, 0) + R - delta*q)/q - (1-psi)*eta - g - up@{j} - dn@{j})*om@{j}
    @#if j > 1
    + up@{j-1}*om@{j-1}
    @#endif
    @#if j < J
    + dn@{j+1}*om@{j+1}
    @#endif
    ;
@#endfor
end;

initval;
inom = rho;
end;

planner_objective log(C) - Upsilon*L^(1+vartheta)/(1+vartheta);
ramsey_model(planner_discount=beta, instruments=(inom));

steady(tolf=1e-9);
perfect_foresight_setup(periods=@{T});

// No past promises: Dynare starts the multipliers at their steady state unless they are zeroed here.
verbatim;
oo_.endo_simul(strncmp(M_.endo_names, 'MULT_', 5), 1) = 0;
end;

perfect_foresight_solver(maxit=25, tolf=2e-8, tolx=1e-5);

verbatim;
if oo_.deterministic_simulation.status
    fprintf('\nimpact inflation: %.17g\n', oo_.endo_simul(strcmp(M_.endo_names, 'infl'), 2));
    fprintf('solved by: Dynare %s under Octave %s\n', M_.dynare_version, version());
end
end;

function [ys, params, check] = firms_steadystate(ys, exo, M, options)
% The private steady state given the nominal rate, which is what Dynare's Ramsey routine asks for.
params = M.params;
check = 0;
p = cell2struct(num2cell(params), M.param_names, 1);
J = round((p.z_max - p.z_min)/p.dz) + 1;

v.inom = ys(strcmp(M.endo_names, 'inom'));
v.infl = v.inom - p.rho; v.r = p.rho; v.q = 1; v.lam = 0; v.iota = p.delta; v.g = 0;
v.R = p.rho + p.delta;
v.m = (p.epsilon - 1 + p.rho*p.theta*v.infl)/p.epsilon/(1 - p.tau);

% The cutoff at which net worth neither grows nor shrinks, and its distribution.
by_node = @(name) arrayfun(@(j) p.(sprintf('%s%d', name, j)), (1:J)');
z = by_node('z'); up = by_node('up'); dn = by_node('dn');
flows = diag(up(1:J-1), -1) + diag(dn(2:J), 1) - diag(up + dn);
B = @(cutoff) flows + diag(p.gamma*v.R*max(z/cutoff - 1, 0) + p.rho - (1 - p.psi)*p.eta);
[~, k] = min(abs(z - 1));
v.zstar = fzero(@(cutoff) balance(B(cutoff), k, p.dz), [0.9 1.1]*p.zstar_guess, optimset('TolX', 1e-15));
[~, om] = balance(B(v.zstar), k, p.dz);
for j = 1:J, v.(sprintf('om%d', j)) = om(j); end
u = min(1, max(0, (v.zstar - z(1:J-1))/p.dz));
tail = @(f) p.dz/2*sum(f(1:J-1).*(1 - u).^2 + f(2:J).*(1 - u.^2));
v.S = tail(om); v.X = tail(z.*om);

% Capital, output and consumption per hour, and then their levels.
mean_z = v.X/v.S;
v.Z = (p.Gamma*mean_z)^p.alpha;
kl = (p.alpha*v.m*v.Z*v.zstar/mean_z/v.R)^(1/(1 - p.alpha));
yl = v.Z*kl^p.alpha;
cl = yl*(1 - p.theta/2*v.infl^2) - p.delta*kl;
v.w = (1 - p.alpha)*v.m*yl;
v.L = (v.w/(p.Upsilon*cl^p.zeta))^(1/(p.vartheta + p.zeta));
v.K = kl*v.L; v.Y = yl*v.L; v.C = cl*v.L;
v.A = v.K/(p.gamma*v.S); v.D = v.K - v.A; v.varphi = v.R/(p.Gamma*v.zstar);
for n = 1:M.orig_endo_nbr, ys(n) = v.(M.endo_names{n}); end
end

function [residual, om] = balance(B, k, dz)
% Swap row k for the unit-mass condition; return what is left of row k.
row = B(k, :); B(k, :) = dz;
b = zeros(rows(B), 1); b(k) = 1;
om = sparse(B)\b; residual = row*om;
end

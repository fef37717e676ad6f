// Bianchi (2011): sudden stops when debt is limited by income at today's prices, solved globally
//
// Javier Bianchi, "Overborrowing and Systemic Externalities in the Business Cycle", American Economic Review 101(7).
// Annual. The parameters and the income process are the paper's; the chain and the grid are mdlc's own.
// -D planner=1 gives the allocation of a planner who sees that borrowing today lowers tomorrow's collateral.
//
// Try:  mdlc solve sudden_stop --plot policies.pdf
//       mdlc events sudden_stop --when 'Collateral*(ca > MEAN(ca) + STD(ca))'
//       mdlc welfare sudden_stop -D planner=1 --against -Dplanner=0

@#ifndef planner
  @#define planner = 0
@#endif

var
  b    $b$           (long_name='Bonds')
  cT   $c^T$         (long_name='Consumption of tradables')
  c    $c$           (long_name='Consumption')
  p    $p^N$         (long_name='Price of nontradables')
  gdp  $y$           (long_name='Income, in tradables')
  debt $d$           (long_name='Debt over income')
  ca   $\mathit{ca}$ (long_name='Current account over income')
  lam  $\lambda$     (long_name='Marginal value of wealth')
  mu   $\mu$         (long_name='Multiplier on collateral')
  V    $V$           (long_name='Value')
;
varexo
  zT $z^T$ (long_name='Tradable income, in logs')
  zN $z^N$ (long_name='Nontradable income, in logs')
;
parameters
  beta  $\beta$  (long_name='Discount factor')
  sigma $\sigma$ (long_name='Risk aversion')
  r     $r$      (long_name='World interest rate')
  omega $\omega$ (long_name='Weight on tradables')
  eta   $\eta$   (long_name='One over the elasticity of substitution, less one')
  kappa $\kappa$ (long_name='Share of income that can be pledged')
  n_b   $n$      (long_name='Grid points')
;

beta = 0.91;  sigma = 2;  r = 0.04;  omega = 0.31;  eta = 1/0.83 - 1;  kappa = 0.32;  n_b = 400;

discretization;
  b = linear_grid(min=-1.05, max=-0.4, n=n_b);
  // A row of rho is one income's equation. With the matrix transposed, tradable income misses the paper's deviation.
  [zT, zN] = tauchen(rho=[[0.901, -0.453], [0.495, 0.225]],
                     innovation_cov=[[0.00219, 0.00162], [0.00162, 0.00167]], n=5, width=2);
end;

model;
  # yT = exp(zT);
  # yN = exp(zN);
  # marginal_utility = omega*c^(-sigma)*(c/cT)^(1 + eta);

  [name='Budget']          cT + b = yT + (1 + r)*b(-1);
  [name='Basket']          c = (omega*cT^(-eta) + (1 - omega)*yN^(-eta))^(-1/eta);
  [name='Price']           p = (1 - omega)/omega*(cT/yN)^(1 + eta);
  [name='Income']          gdp = yT + p*yN;
@#if planner
  // More consumption raises the price, and so the limit.
  [name='Value of wealth'] lam = marginal_utility + mu*kappa*(1 + eta)*p*yN/cT;
@#else
  [name='Value of wealth'] lam = marginal_utility;
@#endif
  [name='Euler equation']  lam = beta*(1 + r)*lam(+1) + mu;
  [name='Collateral']      mu >= 0 ⟂ b >= -kappa*gdp;
  [name='Debt']            debt = -b/gdp;
  [name='Current account'] ca = (b - b(-1))/gdp;
  [name='Value']           V = c^(1 - sigma)/(1 - sigma) + beta*V(+1);
end;

// Time iteration starts with these as the next period's values.
initval;
  b = -0.9;  lam = 0.33;
end;

welfare;
  value V;
  consumption c;
end;

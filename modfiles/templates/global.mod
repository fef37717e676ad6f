// A small open economy that borrows up to a share of its income
//
// A discretization beside the model block makes the solution global: there is no steady state, and the limit may bind
// now and then.
//
// Try:  mdlc solve FILE --plot policies.pdf
//       mdlc irf FILE --shock z --size -0.03
//       mdlc events FILE --when Limit

var
  b $b$ (long_name='Bonds')
  c $c$ (long_name='Consumption')
  y $y$ (long_name='Income')
  V $V$ (long_name='Value')
;
varexo z $z$ (long_name='Income, in logs');

parameters
  beta  $\beta$  (long_name='Discount factor')
  sigma $\sigma$ (long_name='Risk aversion')
  r     $r$      (long_name='World interest rate')
  kappa $\kappa$ (long_name='Share of income that can be borrowed')
;

beta = 0.95;  sigma = 2;  r = 0.04;  kappa = 0.4;

// Each variable that appears lagged has a grid, and each shock a process.
discretization;
  b = linear_grid(min=-0.5, max=0.8, n=260);
  z = tauchen(rho=0.7, sd=0.05, n=9);
end;

// At the limit, the Euler equation's left side may be the larger. The name labels the constraint in the output.
model;
  [name='Budget'] c + b = y + (1 + r)*b(-1);
  [name='Limit']  c^(-sigma) = beta*(1 + r)*c(+1)^(-sigma) ⟂ b >= -kappa*y;
  [name='Income'] y = exp(z);
  [name='Value']  V = c^(1 - sigma)/(1 - sigma) + beta*V(+1);
end;

// Time iteration starts with these as the next period's values.
initval;
  b = -0.3;  c = 1;
end;

// A target is on ergodic means. Remove the slashes to find the beta at which debt is 30% of income.
// calibration;
//   beta: MEAN(-b/y) = 0.3;
// end;

welfare;
  value V;
  consumption c;
end;

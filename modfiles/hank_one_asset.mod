// A one-asset HANK model: sticky prices, government bonds and a choice of hours, for teaching
//
// Quarterly. Dividends and taxes fall on households in proportion to their productivity. The calibration is that of
// Auclert, Bardoczy, Rognlie and Straub (2021), "Using the Sequence-Space Jacobian to Solve and Estimate
// Heterogeneous-Agent Models".

heterogeneity_dimension households;
var(heterogeneity=households)
  c $c$ (long_name='Consumption')
  n $n$ (long_name='Hours')
  a $a$ (long_name='Bonds')
;
varexo(heterogeneity=households) e $e$ (long_name='Labour productivity');

var
  Y         $Y$    (long_name='Output')
  C         $C$    (long_name='Consumption')
  pi        $\pi$  (long_name='Inflation')
  r         $r$    (long_name='Realised real return')
  w         $w$    (long_name='Real wage')
  dividends $d$    (long_name='Dividends')
  taxes     $\tau$ (long_name='Taxes')
  rstar     $r^*$  (long_name='Intercept of the policy rule')
;
varexo eps_rstar $\varepsilon^*$ (long_name='Monetary policy shock');

parameters
  beta      $\beta$    (long_name='Discount factor')
  vphi      $\varphi$  (long_name='Weight on hours')
  eis       $\gamma$   (long_name='Intertemporal elasticity')
  frisch    $\nu$      (long_name='Frisch elasticity')
  rho_e     $\rho_e$   (long_name='Persistence of income')
  sd_e      $\sigma_e$ (long_name='Deviation of log income')
  mu        $\mu$      (long_name='Markup')
  kappa     $\kappa$   (long_name='Slope of the Phillips curve')
  phi       $\phi$     (long_name='Response to inflation')
  B         $B$        (long_name='Government debt')
  rbar      $\bar r$   (long_name='Steady-state real rate')
  rho_rstar $\rho^*$   (long_name='Persistence of policy')
  sd_rstar  $\sigma^*$ (long_name='Size of the policy shock')
  n_a       $n_a$      (long_name='Asset grid points')
;

beta = 0.98;  vphi = 0.8;  // starting values
eis = 0.5;  frisch = 0.5;  rho_e = 0.966;  sd_e = 0.5;
mu = 1.2;  kappa = 0.1;
phi = 1.5;  B = 5.6;  rbar = 0.005;  rho_rstar = 0.61;  sd_rstar = 0.0025;
n_a = 500;

discretization(heterogeneity=households);
  e = rouwenhorst(rho=rho_e, sd=sd_e, n=7);
  a = log_grid(min=0, max=150, n=n_a);
end;

model(heterogeneity=households);
  [name='Budget']          c + a = e*(w*n + dividends - taxes) + (1 + r)*a(-1);
  [name='Labour supply']   vphi*n^(1/frisch) = e*w*c^(-1/eis);
  [name='Euler equation']  c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis) ⟂ a >= 0;
end;

// The goods market clears by Walras's law.
model;
  # inflation = log(1 + pi);
  [name='Labour market']   Y = SUM(e*n);
  [name='Bond market']     B = SUM(a);
  [name='Consumption']     C = SUM(c);
  [name='Phillips curve']  inflation = kappa*(w - 1/mu) + log(1 + pi(+1))*Y(+1)/Y/(1 + r(+1));
  [name='Dividends']       dividends = Y*(1 - w - mu/(mu - 1)*inflation^2/(2*kappa));
  [name='Taxes']           taxes = r*B;
  [name='Policy rule']     1 + r = (1 + rstar(-1) + phi*pi(-1))/(1 + pi);
  [name='Policy shock']    rstar = (1 - rho_rstar)*rbar + rho_rstar*rstar(-1) + eps_rstar;
end;

initval;
  Y = 1;  w = 1/mu;  dividends = 1 - 1/mu;  r = rbar;  rstar = rbar;  taxes = rbar*B;
end;

calibration;
  beta: pi = 0;
  vphi: Y = 1;
end;

shocks;
  var eps_rstar; stderr sd_rstar;
end;

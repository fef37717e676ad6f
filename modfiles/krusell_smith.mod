// The Krusell-Smith economy: a growth model with uninsured income risk, for teaching
//
// Households save in capital against their own income shocks, and cannot borrow. Quarterly. The calibration is that of
// Auclert, Bardoczy, Rognlie and Straub (2021), "Using the Sequence-Space Jacobian to Solve and Estimate
// Heterogeneous-Agent Models".

heterogeneity_dimension households;
var(heterogeneity=households)
  c $c$ (long_name='Consumption')
  a $a$ (long_name='Assets')
;
varexo(heterogeneity=households) e $e$ (long_name='Labour productivity');

var
  Y $Y$ (long_name='Output')
  C $C$ (long_name='Consumption')
  I $I$ (long_name='Investment')
  K $K$ (long_name='Capital')
  r $r$ (long_name='Return on capital')
  w $w$ (long_name='Real wage')
  z $z$ (long_name='Log productivity')
;
varexo eps_z $\varepsilon^z$ (long_name='Productivity shock');

parameters
  beta  $\beta$    (long_name='Discount factor')
  eis   $\gamma$   (long_name='Intertemporal elasticity')
  rho_e $\rho_e$   (long_name='Persistence of income')
  sd_e  $\sigma_e$ (long_name='Deviation of log income')
  alpha $\alpha$   (long_name='Capital share')
  delta $\delta$   (long_name='Depreciation rate')
  r_bar $\bar r$   (long_name='Target return')
  Z     $Z$        (long_name='Mean productivity')
  rho_z $\rho_z$   (long_name='Persistence of productivity')
  sd_z  $\sigma_z$ (long_name='Size of the productivity shock')
  n_a   $n_a$      (long_name='Asset grid points')
;

beta = 0.98;  // a starting value
eis = 1;  rho_e = 0.966;  sd_e = 0.5;
alpha = 0.11;  delta = 0.025;  r_bar = 0.01;
Z = ((r_bar + delta)/alpha)^alpha;  // so that output is 1
rho_z = 0.8;  sd_z = 0.01;
n_a = 500;

discretization(heterogeneity=households);
  e = rouwenhorst(rho=rho_e, sd=sd_e, n=7);
  a = log_grid(min=0, max=200, n=n_a);
end;

// The Euler equation holds with equality unless the household is at its borrowing limit. _|_ may be typed for ⟂.
model(heterogeneity=households);
  [name='Budget']          c + a = w*e + (1 + r)*a(-1);
  [name='Euler equation']  c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis) ⟂ a >= 0;
end;

model;
  [name='Production']    Y = Z*exp(z)*K(-1)^alpha;
  [name='Return']        r + delta = alpha*Y/K(-1);
  [name='Wage']          w = (1 - alpha)*Y;
  [name='Asset market']  K = SUM(a);
  [name='Consumption']   C = SUM(c);
  [name='Investment']    I = K - (1 - delta)*K(-1);
  [name='Productivity']  z = rho_z*z(-1) + eps_z;
end;

initval;
  Y = 1;  K = alpha/(r_bar + delta);  r = r_bar;  w = 1 - alpha;
end;

calibration;
  beta: r = r_bar;
end;

shocks;
  var eps_z; stderr sd_z;
end;

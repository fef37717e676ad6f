// A small open economy, estimated on four simulated series
//
// A teaching model in the tradition of Gali and Monacelli (2005), with one bond whose rate rises with the debt.
// The variables are per cent deviations, and a period is a quarter. The data are 120 quarters that
// 'mdlc simulate --periods 120 --drop 100 --seed 1' gives at the values below, so the truth is known.
//
//   mdlc estimate small_open_economy --out fit
//   mdlc smooth small_open_economy --estimates fit --groups origin --vars y --plot history.pdf

var y      (long_name='Output')
    c      (long_name='Consumption')
    s      (long_name='Terms of trade')
    q      (long_name='Real exchange rate')
    b      (long_name='Net foreign assets')
    pi     (long_name='Consumer inflation')
    pi_h   (long_name='Producer inflation')
    r      (long_name='Policy rate')
    g      (long_name='Demand')
    u      (long_name='Cost push')
    rstar  (long_name='World real rate')
    growth (long_name='Output growth')
    infl   (long_name='Inflation, annual rate')
    rate   (long_name='Policy rate, annual')
    dep    (long_name='Nominal depreciation');

varexo e_g     (long_name='Demand shock')
       e_u     (long_name='Cost-push shock')
       e_r     (long_name='Monetary shock')
       e_rstar (long_name='World rate shock');

parameters beta alpha phi chi sigma eta kappa phi_pi phi_y rho_r rho_g rho_u rho_rstar growth_bar infl_bar rate_bar;

// Not estimated
beta  = 0.99;
alpha = 0.3;    // share of imports in consumption
phi   = 1;      // inverse Frisch elasticity
chi   = 0.01;   // fall of the bond's rate with net foreign assets

// Estimated: these are the values that made the data
sigma = 2;      // inverse elasticity of intertemporal substitution
eta   = 0.8;    // elasticity between home and foreign goods
kappa = 0.08;   // slope of the Phillips curve
phi_pi = 1.8;  phi_y = 0.2;  rho_r = 0.75;
rho_g = 0.8;  rho_u = 0.5;  rho_rstar = 0.85;
growth_bar = 0.5;  infl_bar = 3;  rate_bar = 5;

model(linear);
  [name='Euler equation']
  c = c(+1) - (r - pi(+1))/sigma + g;
  [name='Interest parity']
  r - pi(+1) = rstar - chi*b + q(+1) - q;
  [name='Real exchange rate']
  q = (1 - alpha)*s;
  [name='Demand for home goods']
  y = (1 - alpha)*c + alpha*(2 - alpha)*eta*s;
  [name='Balance of payments']
  b = b(-1)/beta + y - c - alpha*s;
  [name='Phillips curve']
  pi_h = beta*pi_h(+1) + kappa*(sigma*c + phi*y + alpha*s) + u;
  [name='Consumer prices']
  pi = pi_h + alpha*(s - s(-1));
  [name='Policy rule']
  r = rho_r*r(-1) + (1 - rho_r)*(phi_pi*pi + phi_y*y) + e_r;

  g = rho_g*g(-1) + e_g;
  u = rho_u*u(-1) + e_u;
  rstar = rho_rstar*rstar(-1) + e_rstar;

  // What is observed
  growth = growth_bar + y - y(-1);
  infl = infl_bar + 4*pi;
  rate = rate_bar + 4*r;
  dep = q - q(-1) + pi;
end;

shocks;
  var e_g; stderr 0.15;
  var e_u; stderr 0.2;
  var e_r; stderr 0.15;
  var e_rstar; stderr 0.25;
end;

varobs growth infl rate dep;

// Each line has a prior's shape, mean and standard deviation.
estimated_params;
  sigma,      gamma_pdf,  1.5,  0.5;
  eta,        gamma_pdf,  1,    0.4;
  kappa,      gamma_pdf,  0.1,  0.05;
  phi_pi,     normal_pdf, 1.5,  0.25;
  phi_y,      gamma_pdf,  0.25, 0.15;
  rho_r,      beta_pdf,   0.6,  0.15;
  rho_g,      beta_pdf,   0.6,  0.15;
  rho_u,      beta_pdf,   0.6,  0.15;
  rho_rstar,  beta_pdf,   0.6,  0.15;
  growth_bar, normal_pdf, 0.4,  0.2;
  infl_bar,   normal_pdf, 2.5,  1;
  rate_bar,   normal_pdf, 4.5,  1;
  stderr e_g,     inv_gamma_pdf, 0.3, inf;
  stderr e_u,     inv_gamma_pdf, 0.3, inf;
  stderr e_r,     inv_gamma_pdf, 0.3, inf;
  stderr e_rstar, inv_gamma_pdf, 0.3, inf;
end;

shock_groups(name=origin);
  domestic = e_g, e_u;
  policy = e_r;
  foreign = e_rstar;
end;

estimation(datafile='small_open_economy.csv', mh_replic=20000, mh_jscale=0.55, bayesian_irf, irf=20, forecast=8)
  y infl rate q;
shock_decomposition(use_shock_groups=origin) y infl;

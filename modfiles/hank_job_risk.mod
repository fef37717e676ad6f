// A small open HANK model in which the risk of unemployment moves with the cycle, for teaching
//
// Quarterly. Firms hire by the value of a job, so a fall in demand lowers the chance of finding one. Households then
// save more, which lowers demand again. Real values are in consumption baskets. The calibration is illustrative.
// Try: mdlc irf hank_job_risk --shock eps_exports --decompose C

heterogeneity_dimension households;
var(heterogeneity=households)
  c $c$ (long_name='Consumption')
  a $a$ (long_name='Bonds')
  V $V$ (long_name='Value')
;
varexo(heterogeneity=households)
  e        $e$ (long_name='Skill')
  employed $n$ (long_name='Has a job')
;

var
  Y         $Y$     (long_name='Output and employment')
  C         $C$     (long_name='Consumption')
  jobless   $u$     (long_name='Unemployment')
  f         $f$     (long_name='Chance of finding a job')
  Q         $Q$     (long_name='Real exchange rate')
  NFA       $A$     (long_name='Net foreign assets')
  piH       $\pi^H$ (long_name='Home-goods inflation')
  r         $r$     (long_name='Real interest rate')
  w         $w$     (long_name='Real wage')
  tax       $\tau$  (long_name='Tax on wages')
  dividends $d$     (long_name='Dividends')
  J         $J$     (long_name='Value of a job')
  pH        $p^H$   (long_name='Price of home goods')
  mc        $m$     (long_name='Marginal cost')
  rstar     $r^*$   (long_name='World interest rate')
  x         $x$     (long_name='Export demand, in logs')
;
varexo
  eps_exports $\varepsilon^x$ (long_name='Export demand shock')
  eps_rstar   $\varepsilon^*$ (long_name='World rate shock')
;

parameters
  beta     $\beta$    (long_name='Discount factor')
  sigma    $\sigma$   (long_name='Risk aversion')
  s        $s$        (long_name='Chance of losing a job')
  benefit  $b$        (long_name='Unemployment benefit')
  hiring   $\kappa$   (long_name='Cost of a hire, at f = 1')
  wbar     $\bar w$   (long_name='Steady-state wage')
  fbar     $\bar f$   (long_name='Steady-state chance of finding a job')
  flexible $\xi$      (long_name='Elasticity of the wage to that chance')
  openness $\alpha$   (long_name='Share of imports')
  eta      $\eta$     (long_name='Trade elasticity (not 1)')
  exports  $\bar X$   (long_name='Export demand')
  mcbar    $\bar m$   (long_name='Steady-state marginal cost')
  slope    $\kappa_p$ (long_name='Slope of the Phillips curve')
  phi      $\phi$     (long_name='Response to inflation')
  rbar     $\bar r$   (long_name='Steady-state interest rate')
  wealth   $\bar A$   (long_name='Steady-state foreign assets')
;

// beta, hiring and exports are starting values.
beta = 0.98;  sigma = 2;  s = 0.1;  benefit = 0.4;  hiring = 0.3;  wbar = 0.88;  fbar = 0.6;  flexible = 0.05;
openness = 0.35;  eta = 1.5;  exports = 0.3;  mcbar = 0.9;  slope = 0.05;  phi = 1.5;  rbar = 0.005;  wealth = 1;

discretization(heterogeneity=households);
  e = rouwenhorst(rho=0.95, sd=0.4, n=3);
  // Those who lose a job search again at once.
  employed = markov_chain(values=[0, 1], transition=[[1 - f, f], [s*(1 - f), 1 - s*(1 - f)]]);
  a = log_grid(min=0, max=80, n=150);
end;

model(heterogeneity=households);
  # income = employed*(1 - tax)*w + (1 - employed)*benefit + dividends;

  [name='Budget']         c + a = (1 + r(-1))*a(-1) + e*income;
  [name='Euler equation'] c^(-sigma) = beta*(1 + r)*c(+1)^(-sigma) ⟂ a >= 0;
  [name='Value']          V = c^(1 - sigma)/(1 - sigma) + beta*V(+1);
end;

model;
  # hires = Y - (1 - s)*Y(-1);

  [name='Employment']      Y = SUM(employed);
  [name='Unemployment']    jobless = 1 - Y;
  [name='Consumption']     C = SUM(c);
  [name='Foreign assets']  NFA = SUM(a);
  [name='Value of a job']  J = pH*mc - w + (1 - s)*J(+1)/(1 + r);
  [name='Free entry']      J = pH*hiring*f;
  [name='Wage']            w = wbar*(f/fbar)^flexible;
  [name='Dividends']       dividends = (pH - w)*Y - J*hires;
  [name='Government']      tax*w*Y = benefit*jobless;
  [name='Price index']     1 = (1 - openness)*pH^(1 - eta) + openness*Q^(1 - eta);
  [name='Goods market']    Y - hiring*f*hires = (1 - openness)*pH^(-eta)*C + exports*exp(x)*(pH/Q)^(-eta);
  [name='Phillips curve']  piH = slope*log(mc/mcbar) + piH(+1)/(1 + rbar);
  [name='Policy rule']     1 + r = (1 + rbar)*exp(phi*piH - piH(+1))*pH(+1)/pH;
  [name='Interest parity'] 1 + r = (1 + rstar)*Q(+1)/Q;
  [name='World rate']      rstar = 0.2*rbar + 0.8*rstar(-1) + eps_rstar;
  [name='Export demand']   x = 0.8*x(-1) + eps_exports;
end;

calibration;
  beta: NFA = wealth;
  hiring: f = fbar;
  exports: Q = 1;
end;

initval;
  Y = 0.94;  C = 0.92;  jobless = 0.06;  f = fbar;  Q = 1;  NFA = wealth;  r = rbar;  w = wbar;  tax = 0.03;
  dividends = 0.1;  J = 0.2;  pH = 1;  mc = mcbar;  rstar = rbar;
end;

welfare;
  value V;
  consumption c;
  group working = employed;
  group searching = 1 - employed;
end;

shocks;
  var eps_exports; stderr 0.02;
  var eps_rstar; stderr 0.0025;
end;

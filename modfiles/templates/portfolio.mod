// Two countries that trade nominal bonds, with the portfolio solved for
//
// Each country has an endowment of one good, and a money supply that sets its price level. A nominal bond pays more
// when its country's output is high, so each country borrows in its own currency and lends in the other's.
// The answer is known: b_home = -beta*sd_y^2/(2*(sd_y^2 + sd_m^2)*(1 - beta*rho_y)).
//
// Try:  mdlc solve FILE
//       mdlc irf FILE --shock y --set b_home=0
//       mdlc sweep FILE --vary sd_m=0:0.02:9 --report b_home

// A final s marks a foreign variable.
var
  c     $c$         (long_name='Consumption, home')
  cs    $c^*$       (long_name='Consumption, foreign')
  nfa   $W$         (long_name='Net foreign assets, home')
  r     $r$         (long_name='Real return, home bond')
  rs    $r^*$       (long_name='Real return, foreign bond')
  i     $i$         (long_name='Nominal rate, home')
  is    $i^*$       (long_name='Nominal rate, foreign')
  infl  $\Pi$       (long_name='Inflation, home')
  infls $\Pi^*$     (long_name='Inflation, foreign')
  y     $y$         (long_name='Endowment, home')
  ys    $y^*$       (long_name='Endowment, foreign')
  dc    $\Delta c$  (long_name='Consumption growth, home')
;
varexo
  eps_y  $\varepsilon^y$     (long_name='Endowment shock, home')
  eps_ys $\varepsilon^{y*}$  (long_name='Endowment shock, foreign')
  eps_m  $\varepsilon^m$     (long_name='Money growth, home')
  eps_ms $\varepsilon^{m*}$  (long_name='Money growth, foreign')
;
parameters
  beta   $\beta$     (long_name='Discount factor')
  sigma  $\sigma$    (long_name='Risk aversion')
  rho_y  $\rho_y$    (long_name='Persistence of endowments')
  sd_y   $\sigma_y$  (long_name='Size of endowment shocks')
  sd_m   $\sigma_m$  (long_name='Size of money shocks')
  b_home $b$         (long_name='Home holding of the home bond')
;

beta = 0.96;  sigma = 2;
rho_y = 0.8;  sd_y = 0.02;  sd_m = 0.01;
b_home = 0;  // Only where the search starts. For a holding that moves, declare it in var and write b_home(-1).

model;
  // All wealth earns the foreign return; the part in home bonds also earns the difference.
  [name='Budget, home']     nfa = rs*nfa(-1) + b_home*(r - rs) + y - c;
  [name='Resources']        c + cs = y + ys;

  // Two countries and two bonds make four Euler equations. The portfolio condition below stands in for home's
  // equation for the home bond. That is the one to leave out, since it fails when b_home is at a bound.
  [name='Home Euler, foreign bond']     c^(-sigma) = beta*c(+1)^(-sigma)*rs(+1);
  [name='Foreign Euler, home bond']     cs^(-sigma) = beta*cs(+1)^(-sigma)*r(+1);
  [name='Foreign Euler, foreign bond']  cs^(-sigma) = beta*cs(+1)^(-sigma)*rs(+1);

  // Returns are gross and realised: dated by when they are paid.
  [name='Return, home']        r = i(-1)/infl;
  [name='Return, foreign']     rs = is(-1)/infls;
  [name='Money, home']         infl = exp(eps_m)*y(-1)/y;
  [name='Money, foreign']      infls = exp(eps_ms)*ys(-1)/ys;
  [name='Endowment, home']     log(y) = rho_y*log(y(-1)) + eps_y;
  [name='Endowment, foreign']  log(ys) = rho_y*log(ys(-1)) + eps_ys;

  // Wealth has a unit root, so the level of consumption has no variance to report. Its growth has.
  [name='Consumption growth']  dc = log(c/c(-1));
end;

portfolio;
  returns rs, r;                                    // the first is the reference
  investor foreign = cs^(-sigma);                   // marginal value of wealth; the first takes the other side
  investor home = c^(-sigma), holdings = (b_home);  // one holding for each further return
  // bounds -1 <= b_home <= 1;
end;

// The equations leave the level of wealth open, so choose it here.
steady_state_model;
  nfa = 0;
  y = 1;  ys = 1;  c = 1;  cs = 1;  dc = 0;
  infl = 1;  infls = 1;
  r = 1/beta;  rs = r;  i = r;  is = r;
end;

shocks;
  var eps_y;  stderr sd_y;
  var eps_ys; stderr sd_y;
  var eps_m;  stderr sd_m;
  var eps_ms; stderr sd_m;
end;

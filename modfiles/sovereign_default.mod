// Arellano (2008): sovereign default, with a bond price that reflects its risk, solved globally
//
// Cristina Arellano, "Default Risk and Income Fluctuations in Emerging Economies", American Economic Review 98(3).
// Quarterly. The parameters are the paper's. The grids are mdlc's own, and the moments depend on them.
// Debt is long-term if `maturing` is below one, and then needs taste shocks: --set maturing=0.2 --set taste=0.001.
//
// Try:  mdlc solve sovereign_default --plot policies.pdf
//       mdlc events sovereign_default --when default --vars y,c,debt,spread

var
  b       $B$           (long_name='Bonds')
  default $\delta$      (long_name='Defaults now')
  q       $q$           (long_name='Bond price')
  y       $y$           (long_name='Output')
  c       $c$           (long_name='Consumption')
  debt    $d$           (long_name='Debt over output')
  spread  $s$           (long_name='Annual spread')
  tb      $\mathit{tb}$ (long_name='Trade balance over output')
;
varexo
  z      $z$ (long_name='Endowment, in logs')
  access $a$ (long_name='May borrow')
;
parameters
  beta     $\beta$   (long_name='Discount factor')
  sigma    $\sigma$  (long_name='Risk aversion')
  r        $r$       (long_name='World interest rate')
  theta    $\theta$  (long_name='Chance of regaining access')
  y_hat    $\hat y$  (long_name='Most output in default')
  rho      $\rho$    (long_name='Persistence of the endowment')
  eta      $\eta$    (long_name='Deviation of its innovation')
  maturing $\lambda$ (long_name='Share of debt that falls due')
  taste    $\nu$     (long_name='Scale of the taste shocks')
;

beta = 0.953;  sigma = 2;  r = 0.017;  theta = 0.282;  y_hat = 0.969;  rho = 0.945;  eta = 0.025;
maturing = 1;  taste = 0;

discretization;
  // Two grids, so that zero is a point.
  b = [linear_grid(min=-0.4, max=0, n=161), linear_grid(min=0, max=0.2, n=41)];
  default = choices(0, 1);
  z = tauchen(rho=rho, sd=eta/sqrt(1 - rho^2), n=31);
  access = markov_chain(values=[0, 1],
                        transition=[[1 - theta, theta], [(1 - theta)*default, 1 - (1 - theta)*default]]);
end;

bellman(discount=beta, taste_shock=taste);
  maximize c^(1 - sigma)/(1 - sigma);

  # trades = access*(1 - default);
  # payment = maturing + (1 - maturing)*r;    // on a bond: what falls due, and the coupon on the rest

  // Lenders are neutral to risk.
  q = (1 - default(+1))*(payment + (1 - maturing)*q(+1))/(1 + r);
  y = trades*exp(z) + (1 - trades)*min(exp(z), y_hat);
  c = y + trades*(payment*b(-1) - q*(b - (1 - maturing)*b(-1)));
  [name='Consumption'] c > 0;
  [name='Only debtors in the market default'] default <= access;
  [name='No bonds outside the market'] 0 <= (1 - trades)*b <= 0;

  // These are zero outside the market.
  debt = -b/y;
  spread = trades*((payment/(q + 1 - trades) + 1 - maturing)^4 - (1 + r)^4);
  tb = 1 - c/y;
end;

welfare;
  consumption c;
end;

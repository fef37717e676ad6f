// Kolasa (2016): the equilibrium share of foreign-currency mortgages
//
// Marcin Kolasa, "Equilibrium foreign currency mortgages", SGH working paper: section 3 and appendix A.3. Quarterly;
// stocks are end of period. Reproduces Table 5 (with --set sF=0.5) and the domestic shocks of Table 6. The paper's
// foreign VAR is unpublished, so three AR(1) processes stand in for it, and the rows that depend on it
// are only near the paper's. Table 6's "Foreign" row and Table 7's foreign debt do not reproduce.
// -D risk_neutral=1 makes savers risk neutral. -D moving_portfolio=1 lets the share move, which goes beyond the paper.

@#ifndef risk_neutral
  @#define risk_neutral = 0
@#endif
@#ifndef moving_portfolio
  @#define moving_portfolio = 0
@#endif

// Each Calvo sector: its suffix, name, real marginal cost, revenue factor, inflation and steady-state inflation.
@#define sectors = [("H", "home goods", "mc", "1", "infl", "pi_bar"), ("F", "imports", "q", "1", "infl", "pi_bar"), \\
                    ("X", "exports", "mc", "q", "pistar", "pistar_bar")]

var
  y       $y$            (long_name='Output')
  c       $c$            (long_name='Consumption')
  invest  $i$            (long_name='Investment')
  infl    $\pi$          (long_name='Inflation')
  R       $R$            (long_name='Policy rate')
  q       $q$            (long_name='Real exchange rate')
  rH      $r_H$          (long_name='Return on home-currency debt')
  rF      $r_F$          (long_name='Return on foreign-currency debt')
  c_s     $c_S$          (long_name='Consumption, savers')
  c_b     $c_B$          (long_name='Consumption, borrowers')
  n_s     $n_S$          (long_name='Hours, savers')
  n_b     $n_B$          (long_name='Hours, borrowers')
  u_s     $u_S$          (long_name='Marginal utility, savers')
  u_b     $u_B$          (long_name='Marginal utility, borrowers')
  Theta   $\Theta$       (long_name='Value of the collateral limit')
  l       $l$            (long_name='Mortgage debt per borrower')
  p_chi   $p_\chi$       (long_name='House price')
  k       $k$            (long_name='Capital')
  i_k     $i_k$          (long_name='Capital investment')
  p_k     $p_k$          (long_name='Price of capital')
  r_k     $r_k$          (long_name='Rental rate')
  w       $w$            (long_name='Real wage')
  mc      $\mathit{mc}$  (long_name='Marginal cost')
  ytilde  $\tilde y$     (long_name='Final demand')
  d       $d$            (long_name='Foreign debt')
  rho     $\rho$         (long_name='Risk premium')
@#for (j, sector, cost, revenue, P, P_bar) in sectors
  y_@{j}     $y_@{j}$         (long_name='Sales, @{sector}')
  p_@{j}     $p_@{j}$         (long_name='Price, @{sector}')
  pt_@{j}    $\tilde p_@{j}$  (long_name='Reset price, @{sector}')
  N_@{j}     $\Omega_@{j}$    (long_name='Discounted cost, @{sector}')
  D_@{j}     $\Upsilon_@{j}$  (long_name='Discounted revenue, @{sector}')
  Delta_@{j} $\Delta_@{j}$    (long_name='Price dispersion, @{sector}')
@#endfor
  z       $z$            (long_name='Productivity')
  e_rho   $e_\rho$       (long_name='Exogenous risk premium')
  pistar  $\pi^*$        (long_name='Foreign inflation')
  ystar   $y^*$          (long_name='Foreign output')
  Rstar   $R^*$          (long_name='Foreign interest rate')
;
varexo
  eps_z      $\varepsilon_z$       (long_name='Productivity')
  eps_R      $\varepsilon_R$       (long_name='Monetary policy')
  eps_rho    $\varepsilon_\rho$    (long_name='Risk premium')
  eps_pistar $\varepsilon_{\pi^*}$ (long_name='Foreign inflation')
  eps_ystar  $\varepsilon_{y^*}$   (long_name='Foreign output')
  eps_rstar  $\varepsilon_{R^*}$   (long_name='Foreign interest rate')
;
@#if moving_portfolio
var        sF $s_F$ (long_name='Foreign share of mortgages');
@#else
parameters sF $s_F$ (long_name='Foreign share of mortgages');
@#endif
parameters
  omega      $\omega$        (long_name='Share of borrowers')
  beta_s     $\beta_S$       (long_name='Discount factor, savers')
  beta_b     $\beta_B$       (long_name='Discount factor, borrowers')
  xi         $\xi$           (long_name='Habit')
  sigma_n    $\sigma_n$      (long_name='Inverse Frisch elasticity')
  A_chi      $A_\chi$        (long_name='Weight on housing')
  m          $m$             (long_name='Loan-to-value ratio')
  delta      $\delta$        (long_name='Mortgage repayment rate')
  delta_chi  $\delta_\chi$   (long_name='Depreciation of housing')
  delta_k    $\delta_k$      (long_name='Depreciation of capital')
  kappa_k    $\kappa_k$      (long_name='Investment adjustment cost')
  alpha      $\alpha$        (long_name='Capital share')
  mu         $\mu$           (long_name='Markup')
@#for (j, sector, cost, revenue, P, P_bar) in sectors
  theta_@{j} $\theta_@{j}$   (long_name='Price stickiness, @{sector}')
@#endfor
  eta        $\eta$          (long_name='Home bias')
  phi        $\phi$          (long_name='Trade elasticity')
  phi_star   $\phi^*$        (long_name='Export elasticity')
  varrho     $\varrho$       (long_name='Debt elasticity of the premium')
  gamma_R    $\gamma_R$      (long_name='Interest-rate smoothing')
  gamma_pi   $\gamma_\pi$    (long_name='Response to inflation')
  pi_bar     $\bar\pi$       (long_name='Inflation target')
  pistar_bar ${\bar\pi^*}$   (long_name='Mean foreign inflation')
  g_y        ${g/y}$         (long_name='Government share of output')
  housing_y  ${\chi/4y}$     (long_name='Housing over annual output')
  rem_y      ${\tau/y}$      (long_name='Remittances over output')
  debt_y     ${d/4y}$        (long_name='Foreign debt over annual output')
  R_bar      $\bar R$        (long_name='Steady-state policy rate')
  Rstar_bar  ${\bar R^*}$    (long_name='Mean foreign interest rate')
  ystar_bar  ${\bar y^*}$    (long_name='Mean foreign output')
  chi_b      $\chi_B$        (long_name='Housing per borrower')
  i_chi      $i_\chi$        (long_name='Housing investment')
  g          $g$             (long_name='Government spending')
  rem        $\tau$          (long_name='Remittances')
@#if risk_neutral
  u_s_bar    ${\bar u_S}$    (long_name='Steady-state marginal utility, savers')
@#endif
@#for (name, symbol) in [("z", "z"), ("rho", "\rho"), ("pistar", "\pi^*"), ("ystar", "y^*"), ("rstar", "R^*")]
  rho_@{name}   $\rho_{@{symbol}}$   (long_name='Persistence of @{name}')
  sigma_@{name} $\sigma_{@{symbol}}$ (long_name='Size of eps_@{name}')
@#endfor
  sigma_R    $\sigma_R$      (long_name='Size of eps_R')
;

// Table 4. Erratum: kappa_k is 1 there but 0.6 in the text, and 0.6 fits the results.
omega = 0.25;  beta_s = 0.995;  beta_b = 0.99;  xi = 0.75;  sigma_n = 2;
A_chi = 0.46;  m = 0.85;  delta = 0.015;  delta_chi = 0.007;
delta_k = 0.015;  kappa_k = 0.6;  alpha = 0.3;  mu = 1.2;  theta_H = 0.75;  theta_F = 0.75;  theta_X = 0.75;
eta = 0.7;  phi = 1.5;  phi_star = 1.5;  varrho = 0.001;
gamma_R = 0.845;  gamma_pi = 1.85;  pi_bar = 1.005;  g_y = 0.2;
rho_z = 0.83;  sigma_z = 0.0059;  sigma_R = 0.0021;  rho_rho = 0.17;  sigma_rho = 0.038;
// The text, and the variants of Table 7
housing_y = 1.3;  pistar_bar = 1.005;  rem_y = 0;  debt_y = 0;
// Our stand-in for the euro area
rho_pistar = 0.5;  sigma_pistar = 0.002;  rho_ystar = 0.9;  sigma_ystar = 0.005;  rho_rstar = 0.9;  sigma_rstar = 0.001;

@#if !moving_portfolio
sF = 0.5;
@#endif
R_bar = pi_bar/beta_s;
Rstar_bar = pistar_bar/beta_s;

model;
@#if moving_portfolio
  # owed = ((1 - sF(-1))*rH + sF(-1)*rF)*l(-1);
@#else
  # owed = ((1 - sF)*rH + sF*rF)*l(-1);
@#endif
  # house_value = p_chi(+1)*infl(+1);
  # next_house_value = p_chi(+2)*infl(+2);
  # n = omega*n_b + (1 - omega)*n_s;
  # growth = i_k/i_k(-1);
  # next_growth = i_k(+1)/i_k;
  # E = mu/(mu - 1);

@#if risk_neutral
  [name='(A.13) Marginal utility, savers'] u_s = u_s_bar;
@#else
  [name='(A.13) Marginal utility, savers'] u_s = 1/(c_s - xi*c_s(-1));
@#endif
  [name='(A.24) Labour supply, savers']    w*u_s = n_s^sigma_n;
  [name='(38) Home-currency return']       rH = R(-1)/infl;
  // Erratum: (39) has P* for R*.
  [name='(39) Foreign-currency return']    rF = q/q(-1)*rho(-1)*Rstar(-1)/pistar;
  [name='(A.14) Euler equation, savers']   u_s = beta_s*u_s(+1)*rH(+1);
  [name='(A.15) Interest parity']          0 = u_s(+1)*(rH(+1) - rF(+1));
  [name='(A.16) Risk premium']             rho = (1 + varrho*(d*q/y - 4*debt_y))*e_rho;

  // Erratum: (A.17) and (A.18) carry the savers' subscripts.
  [name='(A.13) Marginal utility, borrowers'] u_b = 1/(c_b - xi*c_b(-1));
  [name='(A.24) Labour supply, borrowers']    w*u_b = n_b^sigma_n;
  [name='(A.17) Budget, borrowers']           c_b + p_chi*delta_chi*chi_b + owed = w*n_b + l + q*rem/omega;
  [name='(A.18) Collateral limit']            l - (1 - delta)*owed = m*house_value*delta_chi*chi_b;
  [name='(A.19) Euler equation, borrowers']   u_b - Theta = beta_b*(u_b(+1) - (1 - delta)*Theta(+1))*rH(+1);
  [name='(A.22) Housing demand']              u_b*p_chi = A_chi/chi_b + m*Theta*house_value
                                            + beta_b*(1 - delta_chi)*(u_b(+1)*p_chi(+1) - m*Theta(+1)*next_house_value);

  [name='(A.23) Demand for capital'] u_s*p_k = beta_s*u_s(+1)*((1 - delta_k)*p_k(+1) + r_k(+1));
  [name='(A.25) Capital']            k = (1 - delta_k)*k(-1) + (1 - kappa_k/2*(growth - 1)^2)*i_k;
  [name='(A.26) Capital investment'] 1 = p_k*(1 - kappa_k/2*(growth - 1)^2 - kappa_k*(growth - 1)*growth)
                                       + beta_s*kappa_k*u_s(+1)/u_s*p_k(+1)*(next_growth - 1)*next_growth^2;
  [name='(A.32) Marginal cost']      mc = (r_k/alpha)^alpha*(w/(1 - alpha))^(1 - alpha)/z;
  [name='Factor demands']            r_k/w = alpha/(1 - alpha)*n/k(-1);

  // Reset prices are (A.33), (A.37) and (A.34); price levels (A.35), (A.38) and (A.36); dispersion (A.45) to (A.47).
  // Erratum: (A.34) omits the real exchange rate from export revenue, and has theta_H for theta_X.
@#for (j, sector, cost, revenue, P, P_bar) in sectors
  [name='Discounted cost, @{sector}']     N_@{j} = u_s*@{cost}*p_@{j}^E*y_@{j}
                                            + beta_s*theta_@{j}*(@{P}(+1)/@{P_bar})^E*N_@{j}(+1);
  [name='Discounted revenue, @{sector}']  D_@{j} = u_s*@{revenue}*p_@{j}^E*y_@{j}
                                            + beta_s*theta_@{j}*(@{P}(+1)/@{P_bar})^(E - 1)*D_@{j}(+1);
  [name='Reset price, @{sector}']         pt_@{j} = mu*N_@{j}/D_@{j};
  [name='Price level, @{sector}']         p_@{j}^(1 - E) = theta_@{j}*(p_@{j}(-1)*@{P_bar}/@{P})^(1 - E)
                                            + (1 - theta_@{j})*pt_@{j}^(1 - E);
  [name='Price dispersion, @{sector}']    Delta_@{j} = theta_@{j}*(@{P}/@{P_bar}*p_@{j}/p_@{j}(-1))^E*Delta_@{j}(-1)
                                            + (1 - theta_@{j})*(pt_@{j}/p_@{j})^(-E);
@#endfor

  [name='Price index']                  1 = eta*p_H^(1 - phi) + (1 - eta)*p_F^(1 - phi);
  [name='(A.31) Demand for home goods'] y_H = eta*p_H^(-phi)*ytilde;
  [name='(A.30) Demand for imports']    y_F = (1 - eta)*p_F^(-phi)*ytilde;
  [name='(A.39) Demand for exports']    y_X = p_X^(-phi_star)*ystar;
  [name='Consumption']                  c = omega*c_b + (1 - omega)*c_s;
  [name='Investment']                   invest = i_k + i_chi;
  [name='(A.41) Final demand']          ytilde = c + invest + g;
  [name='(A.42) Goods market']          y = y_H*Delta_H + y_X*Delta_X;
  [name='(A.43) Production']            y = z*k(-1)^alpha*n^(1 - alpha);
  // Erratum: (A.44) prints varrho for the premium rho.
  [name='(A.44) Foreign debt']          d = Delta_F*y_F - p_X*y_X - rem + rho(-1)*Rstar(-1)*d(-1)/pistar;
  // Erratum: (A.40) needs the exponential of the shock.
  [name='(A.40) Policy rule']           log(R/R_bar) = gamma_R*log(R(-1)/R_bar)
                                          + (1 - gamma_R)*gamma_pi*log(infl/pi_bar) + eps_R;

  [name='Productivity']                 log(z) = rho_z*log(z(-1)) + eps_z;
  [name='Exogenous premium']            log(e_rho) = rho_rho*log(e_rho(-1)) + eps_rho;
  [name='Foreign inflation']            log(pistar/pistar_bar) = rho_pistar*log(pistar(-1)/pistar_bar) + eps_pistar;
  [name='Foreign output']               log(ystar/ystar_bar) = rho_ystar*log(ystar(-1)/ystar_bar) + eps_ystar;
  [name='Foreign interest rate']        log(Rstar/Rstar_bar) = rho_rstar*log(Rstar(-1)/Rstar_bar) + eps_rstar;
end;

// Equation (43). A borrower's marginal value counts the room that a smaller debt leaves under the collateral limit.
portfolio;
  returns rH, rF;
  investor savers = u_s;
  investor borrowers = u_b - (1 - delta)*Theta, holdings = (sF);
  bounds 0 <= sF <= 1;
end;

// Foreign output and borrowers' housing are set so that p_H = p_chi = 1. mdlc solves for y and c_b.
steady_state_model;
  z = 1;  e_rho = 1;  rho = 1;  p_k = 1;  p_chi = 1;  p_H = 1;  p_F = 1;  p_X = mu;  mc = 1/mu;  q = 1/mu;
  infl = pi_bar;  pistar = pistar_bar;  R = R_bar;  Rstar = Rstar_bar;  rH = 1/beta_s;  rF = rH;
  r_k = rH - 1 + delta_k;
  k = alpha*mc/r_k*y;  i_k = delta_k*k;
  w = (1 - alpha)*mc*(k/y)^(alpha/(1 - alpha));
  g = g_y*y;  i_chi = 4*housing_y*delta_chi*y;  rem = rem_y*y/q;  d = 4*debt_y*y/q;
  ytilde = y*(1 - 4*debt_y*(rH - 1) + rem_y)/(eta + (1 - eta)/mu);
  y_H = eta*ytilde;  y_F = (1 - eta)*ytilde;  y_X = y - y_H;
  ystar_bar = y_X*p_X^phi_star;  ystar = ystar_bar;
  invest = i_k + i_chi;  c = ytilde - invest - g;  c_s = (c - omega*c_b)/(1 - omega);
  u_b = 1/((1 - xi)*c_b);  u_s = 1/((1 - xi)*c_s);  u_s_bar = u_s;
  n_b = (w*u_b)^(1/sigma_n);  n_s = (w*u_s)^(1/sigma_n);
  Theta = u_b*(1 - beta_b*rH)/(1 - beta_b*rH*(1 - delta));
  chi_b = A_chi/((1 - beta_b*(1 - delta_chi))*(u_b - Theta*m*pi_bar));
  l = m*pi_bar*delta_chi*chi_b/(1 - (1 - delta)*rH);
@#for (j, sector, cost, revenue, P, P_bar) in sectors
  pt_@{j} = p_@{j};  Delta_@{j} = 1;
  D_@{j} = u_s*@{revenue}*p_@{j}^(mu/(mu - 1))*y_@{j}/(1 - beta_s*theta_@{j});  N_@{j} = D_@{j}*p_@{j}/mu;
@#endfor
end;

initval;
  y = 4.5;  c_b = 2.6;
end;

shocks;
  var eps_z;      stderr sigma_z;
  var eps_R;      stderr sigma_R;
  var eps_rho;    stderr sigma_rho;
  var eps_pistar; stderr sigma_pistar;
  var eps_ystar;  stderr sigma_ystar;
  var eps_rstar;  stderr sigma_rstar;
end;

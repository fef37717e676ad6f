// What both models of Andrei (2008) share: two countries' households, and their trade in two equities.
// A final s marks a foreign variable. Q = P*/P; wealth and both returns are in home consumption; a producer price is
// relative to its own country's CPI. docs/replications/andrei.md explains each erratum.
// Equation numbers here are those of appendix A. In a pair of numbers, the second is the foreign country's.

// -D moving_portfolio=1 lets the equity position move, which goes beyond the paper.
@#ifndef moving_portfolio
  @#define moving_portfolio = 0
@#endif

// Each country: its suffix, its name, the other's suffix, and the price of the other's basket in its own.
@#define countries = [("", "home", "s", "Q"), ("s", "foreign", "", "(1/Q)")]
@#define star(suffix) = ["", "^*"][1 + length(suffix)]
@#define price(suffix) = ["ph", "pf"][1 + length(suffix)]

var
  home_share $\alpha^H$     (long_name='Home share of home equity')
  W          $W$            (long_name='Net foreign assets')
  Q          $Q$            (long_name='Real exchange rate')
  rx         $r^x$          (long_name='Excess return of home equity')
  dq         $\Delta q$     (long_name='Real depreciation')
  drelc      $\Delta c^R$   (long_name='Growth of relative consumption')
  dlab       $\Delta y^L$   (long_name='Growth of labour income')
  ddiv       $\Delta\pi$    (long_name='Growth of dividends')
@#for (i, country, j, rate) in countries
  C@{i}      $C@{star(i)}$    (long_name='Consumption, @{country}')
  Y@{i}      $Y@{star(i)}$    (long_name='Output, @{country}')
  L@{i}      $L@{star(i)}$    (long_name='Hours, @{country}')
  w@{i}      $w@{star(i)}$    (long_name='Wage, @{country}')
  profit@{i} $\Pi@{star(i)}$  (long_name='Profit, @{country}')
  v@{i}      $v@{star(i)}$    (long_name='Equity price, @{country}')
  rE@{i}     $r_E@{star(i)}$  (long_name='Equity return, @{country}')
  @{price(i)} $p@{star(i)}$   (long_name='Producer price, @{country}')
  A@{i}      $A@{star(i)}$    (long_name='Productivity, @{country}')
@#endfor
;
varexo
  eps_a  $\varepsilon_a$   (long_name='Productivity shock, home')
  eps_as $\varepsilon_a^*$ (long_name='Productivity shock, foreign')
;
parameters
  beta       $\beta$     (long_name='Discount factor')
  rho        $\rho$      (long_name='Risk aversion')
  frisch     $\nu$       (long_name='Frisch elasticity')
  mu         $\mu$       (long_name='Weight on home goods')
  theta      $\theta$    (long_name='Trade elasticity')
  trade_cost $\tau$      (long_name='Gross iceberg cost')
  zeta       $\zeta$     (long_name='Persistence of productivity')
  sd_a       $\sigma_a$  (long_name='Size of productivity shocks')
;
@#if moving_portfolio
var        alphaE $\alpha_E$ (long_name='Net holding of home equity');
@#define held = "alphaE(-1)"
@#else
parameters alphaE $\alpha_E$ (long_name='Net holding of home equity');
@#define held = "alphaE"
@#endif

// The paper: the first row of each table
rho = 2;  mu = 0.5;  theta = 1.1;  trade_cost = 1;
// Not stated. No table depends on the first two; the others are inferred from Tables 1 and 2.
beta = 0.99;  sd_a = 0.01;  zeta = 1;  frisch = 0.5;

model;
  [name='(11) Wealth']                        W = W(-1)*rEs + @{held}*(rE - rEs) + w*L + profit - C;
  [name='(21) Home return']                   rE = (profit + v)/v(-1);
  // Erratum: (31) and (90) have Q(-1)/Q.
  [name='(31) Foreign return']                rEs = (profits + vs)/vs(-1)*Q/Q(-1);
  // The fourth Euler equation, (29), is the portfolio condition.
  [name='(19) Home Euler, home equity']       C^(-rho) = beta*C(+1)^(-rho)*rE(+1);
  [name='(20) Home Euler, foreign equity']    C^(-rho) = beta*C(+1)^(-rho)*rEs(+1);
  [name='(30) Foreign Euler, foreign equity'] Cs^(-rho)/Q = beta*Cs(+1)^(-rho)/Q(+1)*rEs(+1);
@#for (i, country, j, rate) in countries
  [name='Productivity, @{country}']           log(A@{i}) = zeta*log(A@{i}(-1)) + eps_a@{i};
@#endfor

  // Wealth has a unit root, so the tables' moments are those of growth rates.
  [name='Home share']             home_share = 1 + alphaE/v;
  [name='Excess return']          rx = log(rE/rEs);
  [name='Real depreciation']      dq = log(Q/Q(-1));
  [name='Relative consumption']   drelc = log(C/Cs) - log(C(-1)/Cs(-1));
  [name='Dividend growth']        ddiv = log(profit/profit(-1));
end;

portfolio;
  returns rEs, rE;
  investor foreign = Cs^(-rho)/Q;
  investor home = C^(-rho), holdings = (alphaE);
end;

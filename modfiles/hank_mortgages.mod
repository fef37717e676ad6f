// Households choose their mortgage's currency, in the economy of Ferrante and Gornemann (2022)
//
// This is no paper's model: it puts the question of Kolasa (2016) to households who differ in income and wealth. Each
// owes a mortgage of fixed size, in pesos to the bank or in dollars to foreigners, and may switch for a fee. A
// depreciation hurts dollar borrowers; it also hurts the bank, whose peso loans then become dearer.
// Households compare expected costs. To first order they see no currency risk, which is what kolasa2016 is about.
// Try: mdlc irf hank_mortgages --vars Y,C,Q,FX,sprL

@#define loans = "L"
@#include "fg2022/economy.inc"
@#include "fg2022/bank_accounts.inc"
@#include "fg2022/leverage_constraint.inc"

heterogeneity_dimension households;
var(heterogeneity=households)
  c  $c$ (long_name='Consumption')
  a  $a$ (long_name='Savings')
  fx $d$ (long_name='Borrows in dollars')
  V  $V$ (long_name='Value')
;
varexo(heterogeneity=households) e $e$ (long_name='Labour productivity');

var
  FX       $\mathit{FX}$ (long_name='Dollar share of mortgages')
  C_dollar $C^d$         (long_name='Consumption, dollar borrowers')
  C_peso   $C^p$         (long_name='Consumption, peso borrowers')
  B        $B$           (long_name='Household savings')
  RA       $R^A$         (long_name='Return on savings')
  income   $y$           (long_name='Household income')
  walras   $\mathit{BoP}$ (long_name='Balance-of-payments residual')
;
parameters
  beta      $\beta$ (long_name='Discount factor')
  mortgage  $M$     (long_name='Size of a mortgage')
  spread_fx $s^F$   (long_name='Spread on dollar mortgages')
  fee       $F$     (long_name='Fee for switching')
  taste     $\nu$   (long_name='Scale of the taste shocks')
;

// beta is a starting value. Mortgages are cheaper than the paper's unsecured loans, and a little cheaper in dollars.
beta = 0.975;  mortgage = 4;  spread_l = 0.005;  spread_fx = 0.004;  fee = 0.1;  taste = 0.025;

discretization(heterogeneity=households);
  e = rouwenhorst(rho=0.95, sd=1, n=3);
  fx = choices(0, 1, maximize=V, taste_shock=taste);
  a = log_grid(min=0, max=600, n=240);
end;

model(heterogeneity=households);
  # service = mortgage*((1 - fx(-1))*RL + fx(-1)*(RF + spread_fx) - 1);
  # utility = (sigma == 1)*log(c) + (sigma != 1)*c^(1 - sigma)/(1 - sigma + (sigma == 1));

  [name='Budget']         c + a + service + fee*(fx != fx(-1)) = RA*a(-1) + e*income;
  [name='Euler equation'] c^(-sigma) = beta*RA(+1)*c(+1)^(-sigma) ⟂ a >= 0;
  [name='Value']          V = utility - H^(1 + varphi)/(1 + varphi) + beta*V(+1);
end;

model;
  [name='Consumption']       C = SUM(c);
  [name='Savings']           B = SUM(a);
  [name='Dollar share']      FX = SUM(fx);
  [name='Peso mortgages']    L = mortgage*(1 - FX);
  [name='Dollar borrowers']  C_dollar = SUM(c*fx(-1))/FX(-1);
  [name='Peso borrowers']    C_peso = SUM(c*(1 - fx(-1)))/(1 - FX(-1));
  // Fees, and the spread on dollar mortgages, go to brokers whom the households own.
  [name='Income']            income = labinc + Div + spread_fx*mortgage*FX(-1) + fee*SUM(fx != fx(-1));
  // Savings are bank deposits, and dollar bonds for the rest.
  [name='Return on savings'] RA*B(-1) = RD*D(-1) + RF*(B(-1) - D(-1));
  [name='Interest parity']   R = (1 + rstar)*Q(+1)/Q;
  [name='Foreign assets']    NFA = B - D - mortgage*FX;
  // Not imposed: it must come out zero.
  [name='Balance of payments'] walras = NFA - RF*NFA(-1) - pH*X + Q*CF;
end;

calibration;
  beta: NFA = nfa_y*Y;
end;

initval;
  L = 1.5;  FX = 0.6;  B = 20;  income = 1.7;  RA = 1 + rbar;
end;

welfare;
  value V;
  consumption c;
  group dollar = fx(-1);
  group peso = 1 - fx(-1);
end;

// The zero lower bound in a small open economy, solved in pieces (OccBin)
//
// A teaching model. A fall in demand takes the policy rate to zero. The real rate then stays too high, so the currency
// is too strong, and output falls further. The variables are in per cent, and a period is a quarter.
//
//   mdlc irf zero_lower_bound --shock demand --size -2 --periods 16 --plot slump.pdf
//   mdlc run zero_lower_bound --out results

var gap    (long_name='Output gap')
    pi     (long_name='Domestic inflation')
    i      (long_name='Policy rate')
    shadow (long_name='Rate that the rule asks for')
    q      (long_name='Real exchange rate')
    demand (long_name='Natural rate, less its mean');

varexo eps_demand (long_name='Demand shock');

parameters beta kappa sigma openness anchor phi_pi phi_gap i_bar rho;

beta     = 0.99;
kappa    = 0.03;    // slope of the Phillips curve
sigma    = 2;       // inverse elasticity of intertemporal substitution
openness = 0.2;     // response of net exports to a real depreciation
anchor   = 0.95;    // below 1, so that the real exchange rate returns to parity
phi_pi   = 1.5;
phi_gap  = 0.25;
i_bar    = 0.5;     // the policy rate in the steady state, per quarter
rho      = 0.75;

model(linear);
  #real_rate = i - i_bar - pi(+1);
  [name='IS curve']
  gap = gap(+1) - (real_rate - demand)/sigma + openness*(q - q(+1));
  [name='Phillips curve']
  pi = beta*pi(+1) + kappa*gap;
  [name='Interest parity']
  q = anchor*q(+1) - real_rate;
  [name='Rule']
  shadow = i_bar + phi_pi*pi + phi_gap*gap;

  // Two versions of one equation share a name. The one tagged relax holds in the steady state.
  [name='Policy rate', relax='zlb']
  i = shadow;
  [name='Policy rate', bind='zlb']
  i = 0;

  demand = rho*demand(-1) + eps_demand;
end;

occbin_constraints;
  name 'zlb'; bind shadow < 0; relax shadow > 0;
end;

steady_state_model;
  gap = 0;  pi = 0;  q = 0;  demand = 0;
  i = i_bar;  shadow = i_bar;
end;

shocks;
  var eps_demand; stderr 0.4;
end;

// A slump, and a second surprise before it is over.
shocks(surprise);
  var eps_demand; periods 1 4; values -2 -1;
end;

occbin_setup;
occbin_solver(simul_periods=16);
occbin_graph gap pi i q;

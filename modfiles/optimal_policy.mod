// Optimal monetary policy in a small open economy: commitment, discretion and a simple rule
//
// A teaching model after Gali and Monacelli (2005), with log utility and unit elasticities, and a cost-push shock.
// The variables are per cent deviations, and a period is a quarter. The loss is their approximation of welfare.
//
//   mdlc irf optimal_policy --shock u --vars pi_h,gap,e --case -Dpolicy=commitment --case -Dpolicy=discretion
//   mdlc latex optimal_policy                   prints the planner's conditions
//   mdlc run optimal_policy -D policy=rule      finds the best coefficient of a rule

@#ifndef policy
  @#define policy = "commitment"
@#endif

var pi_h (long_name='Domestic inflation')
    gap  (long_name='Output gap')
    i    (long_name='Policy rate')
    s    (long_name='Terms of trade')
    pi   (long_name='Consumer inflation')
    p_h  (long_name='Domestic prices')
    e    (long_name='Nominal exchange rate')
    a    (long_name='Productivity')
    u    (long_name='Cost push');

varexo eps_a (long_name='Productivity shock')
       eps_u (long_name='Cost-push shock');

parameters beta alpha phi epsilon theta kappa weight rho_a rho_u;

beta    = 0.99;
alpha   = 0.4;    // share of imports in consumption
phi     = 3;      // inverse Frisch elasticity
epsilon = 6;      // elasticity between goods
theta   = 0.75;   // share of prices that are kept each quarter
rho_a   = 0.66;
rho_u   = 0.5;
kappa   = (1 - theta)*(1 - beta*theta)/theta*(1 + phi);
weight  = kappa/epsilon;    // of the gap in the loss

@#if policy == "rule"
  parameters phi_pi;
  phi_pi = 1.5;
@#endif

model(linear);
  [name='IS curve']
  gap = gap(+1) - (i - pi_h(+1) + (1 - rho_a)*a);
  [name='Phillips curve']
  pi_h = beta*pi_h(+1) + kappa*gap + u;
  [name='Terms of trade']
  s = gap + a;
  [name='Consumer prices']
  pi = pi_h + alpha*(s - s(-1));
  [name='Price level']
  p_h = p_h(-1) + pi_h;
  [name='Exchange rate']
  e = s + p_h;
  a = rho_a*a(-1) + eps_a;
  u = rho_u*u(-1) + eps_u;
@#if policy == "rule"
  [name='Policy rule']
  i = phi_pi*pi_h;
@#endif
end;

shocks;
  var eps_a; stderr 0.7;
  var eps_u; stderr 0.2;
end;

@#if policy == "commitment"
  planner_objective pi_h^2 + weight*gap^2;
  ramsey_model(instruments=(i), planner_discount=beta);
  stoch_simul(irf=16);
  evaluate_planner_objective;
@#elseif policy == "discretion"
  planner_objective pi_h^2 + weight*gap^2;
  discretionary_policy(instruments=(i), planner_discount=beta, irf=16);
@#elseif policy == "rule"
  osr_params phi_pi;
  optim_weights;
    pi_h 1;
    gap weight;
  end;
  osr(irf=16);
@#else
  @#error "policy is commitment, discretion or rule"
@#endif

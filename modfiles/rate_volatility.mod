// A small open economy whose interest rate has stochastic volatility, at third order
//
// A teaching model in the spirit of Fernandez-Villaverde, Guerron-Quintana, Rubio-Ramirez and Uribe (2011), with
// illustrative values. When the rate on its debt becomes less predictable, the economy saves and repays.
// A volatility shock moves nothing at orders 1 and 2: try --order 2. A period is a quarter.
//
//   mdlc irf rate_volatility --shock vol --vars c,invest,y,debt --plot volatility.pdf

var c      (long_name='Consumption')
    invest (long_name='Investment')
    y      (long_name='Output')
    k      (long_name='Capital')
    h      (long_name='Hours')
    debt   (long_name='Foreign debt')
    q      (long_name='Price of capital')
    spread (long_name='Interest rate, less its mean')
    vol    (long_name='Log volatility of the rate')
    z      (long_name='Productivity');

varexo eps_r   (long_name='Interest-rate shock')
       eps_vol (long_name='Volatility shock')
       eps_z   (long_name='Productivity shock');

parameters beta sigma eta alpha delta adjust holding debt_share debt_bar omega rho_r sd_r rho_vol rho_z;

beta       = 0.98;
sigma      = 5;       // risk aversion
eta        = 1.6;     // curvature of the disutility of hours
alpha      = 0.32;
delta      = 0.02;
adjust     = 20;      // cost of adjusting capital
holding    = 0.001;   // cost of holding debt, which makes it stationary
debt_share = 2;       // debt over a quarter's output
rho_r      = 0.9;
sd_r       = 0.003;   // of the rate's innovation, when volatility is normal
rho_vol    = 0.9;
rho_z      = 0.95;

model;
  #r = 1/beta - 1 + spread;
  #marginal = (c - omega*h^eta/eta)^(-sigma);
  #discount = beta*marginal(+1)/marginal;
  #growth = k/k(-1) - 1;

  [name='Production']    y = exp(z)*k(-1)^alpha*h^(1 - alpha);
  [name='Labour']        omega*h^eta = (1 - alpha)*y;
  [name='Capital']       k = (1 - delta)*k(-1) + invest;
  [name='Budget']        debt/(1 + r) = debt(-1) + c + invest - y + adjust/2*growth^2*k(-1) + holding/2*(debt - debt_bar)^2;
  [name='Euler, debt']   1/(1 + r) = holding*(debt - debt_bar) + discount;
  [name='Investment']    q = 1 + adjust*growth;
  [name='Euler, capital']
  q = discount*(alpha*y(+1)/k + 1 - delta + adjust*growth(+1)*(1 + growth(+1)/2));

  [name='Interest rate'] spread = rho_r*spread(-1) + sd_r*exp(vol)*eps_r;
  [name='Volatility']    vol = rho_vol*vol(-1) + eps_vol;
  [name='Productivity']  z = rho_z*z(-1) + eps_z;
end;

steady_state_model;
  spread = 0;  vol = 0;  z = 0;  q = 1;  h = 1;
  k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  y = k^alpha;
  invest = delta*k;
  omega = (1 - alpha)*y;
  debt = debt_share*y;
  debt_bar = debt;
  c = y - invest - (1 - beta)*debt;
end;

shocks;
  var eps_r;   stderr 1;
  var eps_vol; stderr 0.4;
  var eps_z;   stderr 0.01;
end;

stoch_simul(order=3, pruning, irf=40);

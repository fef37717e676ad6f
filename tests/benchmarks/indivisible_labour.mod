// A growth model whose households work full time or not at all. peer_choices.py has the same with stage blocks.
heterogeneity_dimension households;
var(heterogeneity=households) c a work V;
varexo(heterogeneity=households) e;
var Y K L N C r w z;
varexo eps_z;
parameters beta alpha delta effort home scale;
beta = 0.945; alpha = 0.36; delta = 0.08; effort = 0.9; home = 0.1; scale = 0.1;

discretization(heterogeneity=households);
  e = rouwenhorst(rho=0.9, sd=0.5, n=5);
  work = choices(0, 1, maximize=V, taste_shock=scale);
  a = log_grid(min=0, max=80, n=200);
end;

model(heterogeneity=households);
  c + a = (1 + r)*a(-1) + w*e*work + home;
  1/c = beta*(1 + r(+1))/c(+1) ⟂ a >= 0;
  V = log(c) - effort*work + beta*V(+1);
end;

model;
  Y = exp(z)*K(-1)^alpha*L^(1 - alpha);  r = alpha*Y/K(-1) - delta;  w = (1 - alpha)*Y/L;
  K = SUM(a);  L = SUM(e*work);  N = SUM(work);  C = SUM(c);
  z = 0.8*z(-1) + eps_z;
end;

calibration;  beta: r = 0.04;  end;
initval;  r = 0.04;  L = 0.78;  K = 4.3;  Y = 1.4;  w = 1.2;  end;
shocks;  var eps_z; stderr 0.01;  end;

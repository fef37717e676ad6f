"""Small economies with households. Tests vary them through parameters where they can, since each text compiles once."""

import warnings

import numpy as np

import mdlc
from mdlc.errors import ModelWarning

HORIZON = 150
EULER = "c^(-sigma) = beta*(1 + r(+1))*c(+1)^(-sigma) _|_ a >= floor;"

# Capital and income risk. The goods market is not imposed, so `walras` must come out zero.
GROWTH = f"""
heterogeneity_dimension households;
var(heterogeneity=households) c a V;
varexo(heterogeneity=households) e;
var Y C K r w z W walras;
varexo eps_z;
parameters beta sigma alpha delta r_bar rho_z sd_z n_a top floor bottom stay rich;
beta = 0.94; sigma = 2; alpha = 0.3; delta = 0.1; r_bar = 0.03; rho_z = 0.7; sd_z = 0.01;
n_a = 100; top = 80; floor = 0; bottom = floor; stay = 0.8; rich = 1;
discretization(heterogeneity=households);
  e = markov_chain(values=[0.4, 1.6], transition=[[stay, 0.2], [0.2, 0.8]]);
  a = log_grid(min=bottom, max=top, n=n_a);
end;
model(heterogeneity=households);
  c + a = w*e + (1 + r)*a(-1);
  {EULER}
  V = c^(1 - sigma)/(1 - sigma) + beta*V(+1);
end;
model;
  Y = exp(z)*K(-1)^alpha;
  r + delta = alpha*Y/K(-1);
  w = (1 - alpha)*Y;
  K = SUM(a);
  C = SUM(c);
  W = SUM(V);
  walras = Y - C - K + (1 - delta)*K(-1);
  z = rho_z*z(-1) + eps_z;
end;
calibration; beta: r = r_bar; end;
welfare; value V; consumption c; group upper = (a(-1) > rich*K); group lower = (a(-1) <= rich*K); end;
shocks; var eps_z; stderr sd_z; end;
"""

# Given prices: two processes, a lagged wage, a lead of two, and bounds that move.
PRICES = """
heterogeneity_dimension households;
var(heterogeneity=households) c a;
varexo(heterogeneity=households) e s;
var r w limit cap A C capped;
varexo eps_r eps_w eps_limit eps_cap;
parameters bottom; bottom = -0.7;
discretization(heterogeneity=households);
  e = rouwenhorst(rho=0.8, sd=0.5, n=3);
  s = markov_chain(values=[0, 0.2], transition=[[0.7, 0.3], [0.4, 0.6]]);
  a = linear_grid(min=bottom, max=3, n=90);
end;
model(heterogeneity=households);
  c + a = (w + w(-2))/2*e + s*w(+2) + (1 + r(-1))*a(-1);
  1/c = 0.95*(1 + r)/c(+1) _|_ -limit <= a <= cap;
end;
model;
  r = 0.02 + eps_r; w = 1 + eps_w; limit = 0.5 + eps_limit; cap = 2 + eps_cap;
  A = SUM(a); C = SUM(c); capped = SUM(a > 1);
end;
shocks; var eps_r; stderr 0.001; var eps_w; stderr 0.01; var eps_limit; stderr 0.01; var eps_cap; stderr 0.01; end;
"""

# Bonds, sticky prices and hours that may be zero.
HOURS = """
heterogeneity_dimension households;
var(heterogeneity=households) c n a;
varexo(heterogeneity=households) e;
var Y C w pi r v walras;
varexo eps_v;
parameters beta psi phi rho_v;
beta = 0.96; psi = 1; phi = 1.5; rho_v = 0.5;
discretization(heterogeneity=households);
  e = rouwenhorst(rho=0.8, sd=0.7, n=3);
  a = log_grid(min=0, max=60, n=80);
end;
model(heterogeneity=households);
  1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;
  psi/(2 - n) = w*e/c _|_ n >= 0;
  c + a = (1 + r)*a(-1) + w*e*n + ((1 - w)*Y - 3*r)*e;
end;
model;
  pi = 0.1*(w - 0.9) + 0.99*pi(+1);
  (1 + r)*(1 + pi) = 1.01 + phi*pi(-1) + v(-1);
  SUM(a) = 3;
  Y = SUM(e*n);
  C = SUM(c);
  walras = Y - C;
  v = rho_v*v(-1) + eps_v;
end;
calibration; beta: pi = 0; psi: Y = 1; end;
initval; Y = 1; w = 0.9; r = 0.01; end;
shocks; var eps_v; stderr 0.0025; end;
"""


def changed(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def with_newton(text):
    return changed(
        text, ("discretization(heterogeneity=households", "discretization(heterogeneity=households, method=newton")
    )


def solve(text, horizon=HORIZON, **parameters):
    return mdlc.loads(text, parameters).solve(horizon=horizon)


def warnings_of(action):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ModelWarning)
        action()
    return [w.message.diagnostic.message for w in raised if w.message.diagnostic.severity == "warning"]


def assert_close(actual, desired, share):
    """To within this share of the largest desired value."""
    np.testing.assert_allclose(actual, desired, rtol=0, atol=share * np.abs(desired).max())


def at_given_prices(variables, processes, grids, equations, aggregates="", sums=(), parameters=""):
    """Households who face a return r and a wage w. Each of the `sums` is reported as S0, S1, ...

    `aggregates` are further names with their steady states, as in "f=0.6 q=1". Each has a shock eps_NAME.
    """
    levels = {"r": "0.02", "w": "1"} | dict(item.split("=") for item in aggregates.split())
    names = [f"S{k}" for k in range(len(sums))]
    laws = [f"{name} = {level} + 0.5*({name}(-1) - {level}) + eps_{name};" for name, level in levels.items()]
    return f"""
    heterogeneity_dimension households;
    var(heterogeneity=households) {variables};
    varexo(heterogeneity=households) {processes};
    var {" ".join([*levels, *names])};
    varexo {" ".join(f"eps_{name}" for name in levels)};
    parameters beta {" ".join(item.split("=")[0] for item in parameters.split())};
    beta = 0.93; {" ".join(f"{item};" for item in parameters.split())}
    discretization(heterogeneity=households); {grids} end;
    model(heterogeneity=households); {equations} end;
    model; {" ".join(laws)} {" ".join(f"{name} = SUM({total});" for name, total in zip(names, sums))} end;
    initval; {" ".join(f"{name} = {level};" for name, level in levels.items())} end;
    shocks; {" ".join(f"var eps_{name}; stderr 0.01;" for name in levels)} end;
    """


def assert_derivatives_are_exact(text, shocks, horizon=60, size=1e-6, share=1e-4, **parameters):
    """The responses of all variables are the limit of small nonlinear transitions."""
    model = mdlc.loads(text, parameters)
    solution = model.solve(horizon=horizon)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        for shock in shocks.split():
            linear = solution.irf(shock, 1.0, 12)
            up, down = (model.transition(12, shock, sign * size, horizon) for sign in (1, -1))
            assert np.abs(linear.values).max() > 0
            for name in solution.variables:
                scale = max(np.abs(linear[name]).max(), 1e-2 * np.abs(linear.values).max())
                gap = (up[name] - down[name]) / (2 * size) - linear[name]
                assert np.abs(gap).max() <= share * scale, (shock, name, np.abs(gap).max() / scale)
    return solution

"""Textbook models whose steady states are known, in any units. A family gives its equations and those levels."""

import math

ALPHA, BETA, DELTA = 0.33, 0.99, 0.025
RATE = 1 / BETA - 1


def growth(scale, sigma):
    k = scale * (ALPHA / (RATE + DELTA)) ** (1 / (1 - ALPHA))
    y = scale ** (1 - ALPHA) * k**ALPHA
    equations = [
        f"y = exp(z)*{scale}^(1 - {ALPHA})*k(-1)^{ALPHA}",
        f"c + k = y + (1 - {DELTA})*k(-1)",
        f"lam = c^(-{sigma})",
        f"lam = {BETA}*lam(+1)*(1 + r(+1))",
        f"r = {ALPHA}*y/k(-1) - {DELTA}",
    ]
    return equations, {"y": y, "c": y - DELTA * k, "k": k, "lam": (y - DELTA * k) ** -sigma, "r": RATE}


def open_economy(scale, sigma):
    """Its debt, trade balance and current account are zero."""
    equations = [
        f"y = {scale}*exp(z)",
        "d = (1 + r(-1))*d(-1) - tb",
        f"lam = (c - 0.5*c(-1))^(-{sigma})",
        f"lam = {BETA}*(1 + r)*lam(+1)",
        f"r = 1/{BETA} - 1 + 0.01*(exp(d/{scale}) - 1)",
        "tb = y - c",
        "tby = tb/y",
    ]
    return equations, {"y": scale, "c": scale, "d": 0, "lam": (scale / 2) ** -sigma, "r": RATE, "tb": 0, "tby": 0}


def calvo(scale, sigma):
    lam, cost = scale**-sigma, 5 / 6
    equations = [
        f"lam = c^(-{sigma})",
        f"lam = {BETA}*lam(+1)*i/p(+1)",
        f"{cost * scale * lam}*n^2 = w*lam",
        f"x1 = lam*w/({scale}*exp(z))*c + {BETA}*0.75*p(+1)^6*x1(+1)",
        f"x2 = lam*c + {BETA}*0.75*p(+1)^5*x2(+1)",
        "1 = 0.75*p^5 + 0.25*(1.2*x1/x2)^(-5)",
        f"c = {scale}*exp(z)*n",
        f"i = p^1.5/{BETA}",
    ]
    x2 = lam * scale / (1 - 0.75 * BETA)
    return equations, {
        "lam": lam,
        "c": scale,
        "i": 1 / BETA,
        "p": 1,
        "n": 1,
        "w": cost * scale,
        "x1": cost * x2,
        "x2": x2,
    }


def growth_in_logs(scale, sigma):
    levels = growth(scale, sigma)[1]
    equations = [
        f"exp(lc) + exp(lk) = exp(z + {ALPHA}*lk(-1))*{scale}^(1 - {ALPHA}) + (1 - {DELTA})*exp(lk(-1))",
        f"lam = {BETA}*lam(+1)*(1 - {DELTA} + {ALPHA}*exp(z(+1))*(exp(lk)/{scale})^({ALPHA} - 1))",
        f"lam = exp(-{sigma}*lc)",
        "c = exp(lc)",
    ]
    return equations, {"lc": math.log(levels["c"]), "lk": math.log(levels["k"]), "lam": levels["lam"], "c": levels["c"]}


FAMILIES = [growth, open_economy, calvo, growth_in_logs]


def written(equations, names, start):
    lines = "".join(f"{line};\n" for line in equations)
    values = " ".join(f"{name} = {value!r};" for name, value in start.items())
    initval = f"initval; {values} end;\n" if start else ""
    return f"var {' '.join(names)}; varexo e;\nmodel;\n{lines}end;\n{initval}shocks; var e; stderr 0.01; end;\n"


PROCESS = "z = 0.9*z(-1) + e"

# In each of these, S is the unit of account, and one statement stands on each line of a block.
PORTFOLIO = """
var c cs nfa r rs y ys q qs lam lams; varexo ey eys em ems; parameters beta rho b S;
beta = 0.97; rho = 0.9; S = 1;
model;
  nfa = rs*nfa(-1) + b*(r - rs) + y - c;
  c + cs = y + ys;
  lam = c^(-4);
  lams = cs^(-4);
  lam = beta*lam(+1)*rs(+1);
  lams = beta*lams(+1)*r(+1);
  lams = beta*lams(+1)*rs(+1);
  r = y/S*exp(-em)/q(-1);
  rs = ys/S*exp(-ems)/qs(-1);
  log(y/S) = rho*log(y(-1)/S) + ey/S;
  log(ys/S) = rho*log(ys(-1)/S) + eys;
end;
portfolio; returns rs, r; investor foreign = lams; investor home = lam, holdings = (b); end;
steady_state_model; nfa = 0; end;
shocks; var ey; stderr 0.02*S; var eys; stderr 0.02; var em; stderr 0.01; var ems; stderr 0.01; end;
"""
HOLDING = -0.97 * 0.02**2 / (2 * (0.02**2 + 0.01**2) * (1 - 0.97 * 0.9))  # over S

HOUSEHOLDS = """
heterogeneity_dimension hh; var(heterogeneity=hh) c a; varexo(heterogeneity=hh) e;
var K C Y r w; varexo eps; parameters beta S;
beta = 0.95; S = 1;
discretization(heterogeneity=hh);
  e = rouwenhorst(rho=0.9, sd=0.5, n=3);
  a = linear_grid(min=0, max=50*S, n=150);
end;
model(heterogeneity=hh);
  c + a = (1 + r)*a(-1) + w*e;
  c^(-2) = beta*(1 + r(+1))*c(+1)^(-2) _|_ a >= 0;
end;
model;
  K = SUM(a);
  C = SUM(c);
  Y = exp(eps)*K(-1)^0.3*S^0.7;
  r = 0.3*Y/K(-1) - 0.1;
  w = 0.7*Y;
end;
initval; K = 3.5*S; end;
shocks; var eps; stderr 0.01; end;
"""

BELLMAN = """
parameters beta S;
beta = 0.95; S = 1;
discretization;
  a = linear_grid(min=0, max=10*S, n=81);
  e = rouwenhorst(rho=0.9, sd=0.3, n=3);
end;
bellman(discount=beta);
  maximize c^(-4)/(-4);
  c = income + 1.02*a(-1) - a;
  income = S*e;
  c > 0;
  a >= 0.25*S;
end;
"""

"""Third order, OccBin and simple rules beside Dynare under Octave, as whole processes."""

import shutil

import countries
from against_dynare import dynare, whole_process
from timing import MDLC, Row, median, process

_PATIENCE = 120  # seconds, for Dynare's pruned moments
_KILLED = 137  # the status that timeout then gives
_SECTORS = """
@#define world = 1:8
parameters beta alpha delta adjust;
beta = 0.99; alpha = 0.33; delta = 0.025; adjust = 4;
@#for j in world
var c@{j} k@{j} y@{j} i@{j} z@{j};
varexo e@{j};
@#endfor
model;
@#for j in world
  y@{j} = exp(z@{j})*k@{j}(-1)^alpha;
  i@{j} = k@{j} - (1 - delta)*k@{j}(-1) + adjust/2*(k@{j} - k@{j}(-1))^2/k@{j}(-1);
  1 + adjust*(k@{j}/k@{j}(-1) - 1)
    = beta*(c@{j}(+1)/c@{j})^(-1 - @{j}/2)*(alpha*y@{j}(+1)/k@{j} + 1 - delta + adjust/2*((k@{j}(+1)/k@{j})^2 - 1));
  @#if j > 1
  z@{j} = (0.95 - @{j}/50)*z@{j}(-1) + e@{j};
  (c@{j}/STEADY_STATE(c@{j}))^(1 + @{j}/2) = (c1/STEADY_STATE(c1))^1.5;
  @#endif
@#endfor
  z1 = e1;
  0 = 0
@#for j in world
    + y@{j} - c@{j} - i@{j}
@#endfor
  ;
end;
steady_state_model;
@#for j in world
  z@{j} = 0; k@{j} = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); y@{j} = k@{j}^alpha;
  i@{j} = delta*k@{j}; c@{j} = y@{j} - i@{j};
@#endfor
end;
shocks;
@#for j in world
  var e@{j}; stderr 0.01;
@#endfor
end;
"""
_FLOOR = """
occbin_constraints; name 'floor'; bind wanted < 0.005; end;
draws = 0.02*sin(transpose(1:200).^2);
shocks(surprise); var e1; periods 1:200; values (draws); end;
occbin_setup;
occbin_solver(simul_periods=200);
"""
_RULE = """
osr_params lean react;
optim_weights; c1 1; y1 0.5; r 10; end;
osr(irf=0, nograph);
"""


def with_policy(equations, closed_form, declarations):
    """Four countries, with a transfer in the first that a rule sets."""
    text = countries.stochastic(4).replace("stoch_simul(order=1, irf=40, nograph);", "")
    text = text.replace("\nmodel;", f"\n{declarations}\nmodel;\n{equations}")
    text = text.replace("psi*h@{j} = w@{j}*lambda@{j};", "psi*h@{j} = w@{j}*lambda@{j}*(1 + (@{j} == 1)*(tax - 0.01));")
    return text.replace("steady_state_model;", f"steady_state_model; {closed_form}")


def pruned_moments(folder, repeats):
    """If Dynare does not finish, its time is the limit, and the ratio a lower bound."""
    (folder / "pruned.mod").write_text(_SECTORS + "stoch_simul(order=3, pruning, irf=0, nograph);\n")
    theirs, peer = None, "Dynare"
    if dynare(folder, "") and shutil.which("timeout"):
        script = f"timeout -s KILL {_PATIENCE} octave --no-gui --quiet --eval 'dynare pruned'"
        theirs = process(["sh", "-c", f"{script} || test $? = {_KILLED}"], folder)
        peer += ", unfinished" * (theirs.seconds >= _PATIENCE)
    ours = median(lambda: process([*MDLC, "run", "pruned.mod"], folder, folder / "cache"), max(repeats, 3))
    return Row("Third order with pruned moments, warm", peer, theirs, ours)


def rows(folder, repeats, files):
    (folder / "third.mod").write_text(_SECTORS + "stoch_simul(order=3, irf=0, nomoments, nograph);\n")
    yield whole_process(folder, "third.mod", "Third order (40 variables, 15 states, 8 shocks)", repeats)[1]
    yield pruned_moments(folder, repeats)
    floor = "wanted = 0.01 + 0.2*z1; [name='tax', relax='floor'] tax = wanted; [name='tax', bind='floor'] tax = 0.005;"
    (folder / "floor_.mod").write_text(with_policy(floor, "wanted = 0.01; tax = 0.01;", "var tax wanted;") + _FLOOR)
    yield whole_process(folder, "floor_.mod", "OccBin (43 variables, 200 surprises)", repeats)[1]
    rule = "tax = 0.01 + lean*z1 + react*(y1/y1(-1) - 1);"
    declared = "var tax; parameters lean react; lean = 0; react = 0;"
    (folder / "rule.mod").write_text(with_policy(rule, "tax = 0.01;", declared) + _RULE)
    yield whole_process(folder, "rule.mod", "osr (42 variables, 2 coefficients)", repeats)[1]

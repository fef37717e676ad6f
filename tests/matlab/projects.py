"""Writing a project into the current folder, and running it."""

from pathlib import Path

from scipy.io import loadmat

# x has the variance 0.01/(1 - rho^2), and y = x/(1 - beta*rho).
PRICE = """var x y; varexo e; parameters rho beta;
rho = 0.5; beta = 0.9;
model; x = rho*x(-1) + e; y = x + beta*y(+1); end;
shocks; var e; stderr 0.1; end;
"""


def run(cli, text, *options, status=0, **neighbours):
    """The saved variables, and what the run printed. Each neighbour is a .m file."""
    for name, code in neighbours.items():
        Path(f"{name}.m").write_text(code)
    Path("m.mod").write_text(text, "utf-8")
    outcome = cli("run", "m.mod", "--out", "out", "--nograph", *options)
    assert outcome.status == status, outcome.err
    saved = Path("out/m_results.mat")
    return loadmat(saved, simplify_cells=True) if saved.exists() else {}, outcome


def results(cli, text, *options, **neighbours):
    return run(cli, text, *options, **neighbours)[0]["oo_"]

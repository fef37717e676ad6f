"""Andrei (2008): the paper's numbers, and the commands beside them."""

from pages import Page, image, number, numbers, table

page = Page("andrei")

GRID = "--vary theta=1.1,1.3,1.5 --vary trade_cost=1,1.35,1.6"
VWW = "moments.correlation.rx.dq,moments.std.rx,moments.std.dq"
REPORT = f"--report home_share,{VWW} --report moments.correlation.dlab.ddiv,moments.correlation.drelc.dq"

# In the order of GRID: home share (%), VWW, income correlation, consumption and exchange-rate correlation.
TABLE_1 = [
    (-42.9, 0, 1, -1), (-53.6, -0.15, 1, -1), (-59.7, -0.24, 1, -1),
    (-42.9, 0, 1, -1), (-53.6, -0.15, 1, -1), (-59.8, -0.24, 1, -1),
    (-42.9, 0, 1, -1), (-53.7, -0.15, 1, -1), (-60.0, -0.24, 1, -1),
]  # fmt: skip
TABLE_2 = [
    (79.7, -0.06, 0.37, -1), (78.3, -0.08, 0.40, -1), (77.6, -0.09, 0.42, -1),
    (46.7, -0.10, 0.82, -1), (42.2, -0.16, 0.86, -1), (39.6, -0.19, 0.88, -1),
    (23.4, -0.12, 0.94, -1), (16.4, -0.21, 0.96, -1), (12.3, -0.26, 0.97, -1),
]  # fmt: skip
TABLE_3 = [
    (86.4, -0.04, -0.13, -0.72), (85.5, -0.05, -0.10, -0.75), (85.0, -0.06, -0.09, -0.76),
    (61.1, -0.08, 0.42, -0.63), (57.7, -0.13, 0.48, -0.68), (55.7, -0.15, 0.52, -0.70),
    (38.6, -0.10, 0.70, -0.56), (32.1, -0.17, 0.76, -0.63), (28.3, -0.22, 0.79, -0.67),
]  # fmt: skip
TABLE_4 = [
    (88.8, 0.04, 0.29, -0.30), (87.7, 0.03, 0.31, -0.29), (87.1, 0.02, 0.32, -0.28),
    (55.6, -0.08, 0.46, -0.08), (50.6, -0.12, 0.51, -0.08), (47.6, -0.14, 0.54, -0.08),
    (24.3, -0.08, 0.61, 0.01), (13.2, -0.15, 0.68, -0.01), (6.5, -0.20, 0.72, -0.03),
]  # fmt: skip
FIGURE_2 = {1: -43, 2: -68}
SPECIAL_CASES = ("Lucas (5.1)", "Baxter and Jermann (5.2)", "Kollmann (5.4)", "Coeurdacier (5.5)", "General")


def formula_6(labor_share, mu, theta, trade_cost, rho=2):
    psi = mu + (1 - mu) * trade_cost ** (1 - theta)
    gamma = (rho - 1) * psi**2 + 4 * mu * (psi - mu) * (1 - rho * theta)
    exchange_rate_hedge = (rho - 1) / 2 * psi * (2 * mu - psi)
    labour_hedge = labor_share / (1 - labor_share) * (psi - mu) * (2 * rho * theta * mu - 2 * mu + psi - rho * psi)
    return 1 / 2 + (exchange_rate_hedge + labour_hedge) / gamma


def vww(row):
    """The tables take the real exchange rate as P/P*, hence the sign."""
    return -(row["moments.correlation.rx.dq"] or 0) * row["moments.std.dq"] / row["moments.std.rx"]


def columns(row):
    risk_sharing = row["moments.correlation.drelc.dq"]
    income = row["moments.correlation.dlab.ddiv"]
    return 100 * row["steady_state.home_share"], vww(row), income, risk_sharing and -risk_sharing


def compared(paper, sweeps):
    def cell(values):
        return f"**{number(values[0], 1)}**, {numbers(values[1:])}"

    rows = [
        [f"{own[0]['theta']:g}, {own[0]['trade_cost']:g}", cell(printed), *(cell(columns(row)) for row in own)]
        for printed, *own in zip(paper, *sweeps.values(), strict=True)
    ]
    return table(["θ, t", "Paper", *sweeps], rows)


def firms(section, paper, settings=""):
    sweeps = {
        label: section.sweep(f"andrei2008_firms {switch}{settings}{GRID} {REPORT}")
        for label, switch in (("mdlc, cutoff as printed", "-D as_printed=1 "), ("mdlc, cutoff corrected", ""))
    }
    return compared(paper, sweeps)


@page.section
def table_1(section):
    yield compared(TABLE_1, {"mdlc": section.sweep(f"andrei2008_benchmark {GRID} {REPORT}")})


@page.section
def figure_2(section):
    rows = section.sweep(
        "andrei2008_benchmark --vary labor_share=0,0.35,0.65 --vary trade_cost=1:2:21 --report home_share "
        "--plot figures/andrei_2.png"
    )
    share = {row["trade_cost"]: row["steady_state.home_share"] for row in rows if row["labor_share"] == 0.65}
    yield image("andrei_2", "The home share against the trade cost, for three labour shares", 520)
    yield table(
        ["Home share (%), `labor_share` = 0.65", "Paper", "mdlc"],
        [[f"t = {cost}", paper, number(100 * share[cost], 1)] for cost, paper in FIGURE_2.items()],
    )


@page.section
def special_cases(section):
    rows = section.sweep("andrei2008_benchmark --points points/andrei_special_cases.csv --report home_share")
    lines = []
    for name, row in zip(SPECIAL_CASES, rows, strict=True):
        point = [row[key] for key in ("labor_share", "mu", "theta", "trade_cost")]
        shares = formula_6(*point), row["steady_state.home_share"]
        lines.append([name, ", ".join(f"{value:.3g}" for value in point), *(number(share, 5) for share in shares)])
    _, errors = section.run("solve andrei2008_benchmark -D unit_elasticity=1", status=4)
    if "indeterminate" not in errors:
        raise SystemExit(f"the Cole-Obstfeld case fails for another reason:\n{errors}")
    lines.append(["Cole and Obstfeld (5.3)", "0.65, 0.5, 1, 1", "indeterminate", "indeterminate (exit status 4)"])
    yield table(["Case (section)", "Λ, μ, θ, t", "Paper's formula (6)", "mdlc"], lines)


@page.section
def table_2(section):
    yield firms(section, TABLE_2)


@page.section
def table_3(section):
    yield firms(section, TABLE_3, "--set sd_f=0.01 ")


@page.section
def table_4(section):
    yield firms(section, TABLE_4, "--set sd_f=0.01 --set sd_n=0.01 ")


@page.section
def inferred(section):
    printed, income = "andrei2008_firms -D as_printed=1", "moments.correlation.dlab.ddiv"
    zeta = section.sweep(f"andrei2008_benchmark --set trade_cost=1.35 --vary zeta=0.9,0.99,1 --report {VWW}")
    frisch = section.sweep(f"{printed} --vary frisch=0.25,0.5,1 --report {income}")
    sd_f = section.sweep(f"{printed} --vary sd_f=0.005,0.01,0.02 --report {income}")
    rows = [
        ["`zeta`", "0.9, 0.99, **1**", "Table 1, VWW at t = 1.35", TABLE_1[1][1], numbers(map(vww, zeta))],
        ["`frisch`", "0.25, **0.5**, 1", "Table 2, first income correlation", TABLE_2[0][2]],
        ["`sd_f`", "0.005, **0.01**, 0.02", "Table 3, first income correlation", TABLE_3[0][2]],
    ]
    for line, sweep in zip(rows[1:], (frisch, sd_f)):
        line.append(numbers(row[income] for row in sweep))
    yield table(["Parameter", "Values (ours in bold)", "Inferred from", "Paper", "mdlc at each value"], rows)


@page.section
def moving_position(section):
    rows = []
    for name, settings in {"benchmark": "--set trade_cost=1.35", "firms": "--set sd_f=0.01"}.items():
        result = section.json(f"irf andrei2008_{name} -D moving_portfolio=1 {settings} --vars alphaE,home_share,W")
        for shock, own in result["irf"].items():
            changes = number(own["alphaE"][0], 3), number(100 * own["home_share"][0], 3), number(own["W"][0], 3)
            rows.append([f"`andrei2008_{name}`", f"`{shock}`", *changes])
    yield table(["Model", "Shock", "Position `alphaE`", "Home share, points", "Net foreign assets"], rows)

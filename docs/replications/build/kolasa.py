"""Kolasa (2016): the paper's numbers, and the commands beside them."""

from pages import Page, image, number, numbers, response, table

page = Page("kolasa")

NO_FOREIGN = "--set sigma_pistar=0 --set sigma_ystar=0 --set sigma_rstar=0"
SIGMAS = (0, 0.01, 0.025, 0.04)
TABLE_3 = {0: ("indifferent", 0, 0, 0), 0.01: (100, 100, 0, 0), 0.025: (100, 100, 100, 0), 0.05: (100, 100, 100, 0)}
# Standard deviation (%), autocorrelation, correlation with output.
TABLE_5 = {
    "y": ("Output", 1.12, 0.93, 1),
    "c": ("Consumption", 0.98, 0.88, 0.65),
    "invest": ("Investment", 5.62, 0.94, 0.57),
    "infl": ("Inflation", 0.43, 0.41, 0.29),
    "R": ("Interest rate (deviation times 4)", 0.69, 0.57, -0.41),
    "q": ("Real exchange rate", 4.58, 0.18, 0.28),
    "rH": ("Home-currency return", 0.52, 0.55, -0.39),
    "rF": ("Foreign-currency return", 4.46, 0, 0.12),
}
# In the order of the files of points. Table 6: the benchmark, and risk-neutral savers.
TABLE_6 = {
    "Productivity": (0.0, 100.0),
    "Monetary": (100.0, 100.0),
    "Risk premium": (5.2, 0.0),
    "Foreign (stand-in)": (55.7, 0.0),
    "All (stand-in)": (15.5, 8.9),
    "All but foreign": ("", ""),
}
TABLE_7 = {
    "Benchmark": 15.5,
    "Less aggressive policy, `gamma_pi` = 1.5": 20.5,
    "Remittances, `rem_y` = 0.023": 21.4,
    "Foreign debt, `debt_y` = 0.547": 19.0,
    "High openness, `eta` = 0.5": 17.8,
}
S_THETA, EQUATION_14 = 0.33, "about 17"


def share(row):
    held, free = 100 * row["portfolio.holdings.sF"], 100 * row["portfolio.unconstrained.sF"]
    return number(held, 1) + (f" ({free:.0f})" if abs(held - free) > 1e-6 else "")


@page.section
def table_3(section):
    rows = section.sweep(
        "kolasa2016_simple --vary spread=0,0.01,0.025,0.05 --vary sigma=0,0.01,0.025,0.04 "
        "--report moments.mean.sF,mF_mH"
    )
    own = {(row["spread"], row["sigma"]): row for row in rows}

    def cell(spread, sigma, paper):
        tie = " (a tie)" if spread == sigma == 0 else ""
        return f"{paper} / {number(100 * own[spread, sigma]['moments.mean.sF'], 1)}{tie}"

    yield table(
        ["Differential: paper / mdlc", *(f"σ = {sigma}" for sigma in SIGMAS)],
        [
            [f"{100 * spread:g}%", *(cell(spread, *pair) for pair in zip(SIGMAS, paper))]
            for spread, paper in TABLE_3.items()
        ],
    )
    cut = 100 * (1 - own[0.025, 0]["parameters.mF_mH"])
    yield (
        f"Equation (14): at a differential of 2.5%, the borrower is indifferent if foreign-currency loans have a limit "
        f"{cut:.1f}% lower (paper: {EQUATION_14}%)."
    )


@page.section
def table_5(section):
    command = f"solve kolasa2016 --set sF=0.5 --vars {','.join(TABLE_5)}"
    results = section.json(command), section.json(f"{command} {NO_FOREIGN}")

    def cell(result, name):
        moments, annual = result["moments"], 4 if name == "R" else 1
        deviation = 100 * annual * moments["std"][name] / result["steady_state"][name]
        return numbers([deviation, moments["autocorrelation"][name][0], moments["correlation"][name]["y"]])

    yield table(
        ["", "Paper", "mdlc, stand-in", "mdlc, no foreign shocks"],
        [
            [label, numbers(paper), *(cell(result, name) for result in results)]
            for name, (label, *paper) in TABLE_5.items()
        ],
    )


@page.section
def table_6(section):
    arguments = "--points points/kolasa_table6.csv --report sF,portfolio.unconstrained.sF"
    sweeps = section.sweep(f"kolasa2016 {arguments}"), section.sweep(f"kolasa2016 -D risk_neutral=1 {arguments}")
    yield table(
        ["Shocks", "Paper", "mdlc", "Paper, risk-neutral savers", "mdlc"],
        [
            [name, paper[0], share(averse), paper[1], share(neutral)]
            for (name, paper), averse, neutral in zip(TABLE_6.items(), *sweeps, strict=True)
        ],
    )


@page.section
def table_7(section):
    arguments = "kolasa2016 --points points/kolasa_table7.csv --report sF"
    sweeps = section.sweep(arguments), section.sweep(f"{arguments} {NO_FOREIGN}")
    yield table(
        ["Variant", "Paper", "mdlc, stand-in", "mdlc, no foreign shocks"],
        [
            [name, paper, *(number(100 * row["portfolio.holdings.sF"], 1) for row in rows)]
            for (name, paper), *rows in zip(TABLE_7.items(), *sweeps, strict=True)
        ],
    )


@page.section
def figure_1(section):
    models = section.json(
        "irf kolasa2016 --shock eps_rho --periods 13 --case sF=0.5 --case sF=0.049 "
        "--vars q,infl,R,w,rH,rF,u_s,u_b,Theta --plot figures/kolasa_1.png"
    )["models"]

    def terms(result):
        given = result["parameters"]
        s_theta = (1 - given["delta"]) * (given["beta_s"] - given["beta_b"]) / (given["delta"] * given["beta_s"])
        r_h, r_f, u_s, u_b, theta = (response(result, name) for name in ("rH", "rF", "u_s", "u_b", "Theta"))
        adjusted = (1 + s_theta) * u_b - s_theta * theta
        return [number(value, 3) for value in (r_h - r_f, u_b, theta, adjusted, u_s, s_theta)]

    yield image("kolasa_1", "Responses to a risk-premium shock at two currency shares")
    yield table(
        ["On impact, %", "`rH - rF`", "`u_b`", "`Theta`", "Adjusted `u_b`", "`u_s`", f"s_Θ (paper: {S_THETA})"],
        [[f"`{label}`", *terms(result)] for label, result in models.items()],
    )


@page.section
def adjustment_cost(section):
    rows = section.sweep(f"kolasa2016 --vary kappa_k=0.6,1 --report sF --set sigma_z=0 --set sigma_R=0 {NO_FOREIGN}")
    yield table(
        ["", "Paper", *(f"mdlc, `kappa_k` = {row['kappa_k']:g}" for row in rows)],
        [
            [
                "Table 6, risk premium",
                TABLE_6["Risk premium"][0],
                *(number(100 * row["portfolio.holdings.sF"], 1) for row in rows),
            ]
        ],
    )


@page.section
def foreign_debt(section):
    rows = section.sweep(f"kolasa2016 --vary debt_y=0,{0.547 / 16:.7f},{0.547 / 4},0.547 --report sF")
    shares = [100 * row["portfolio.holdings.sF"] for row in rows]
    yield table(
        ["", "Paper", "mdlc, `debt_y` = 0.547/16", "0.547/4", "0.547"],
        [["Rise in the share, in points", number(19.0 - 15.5, 1), *(number(own - shares[0], 1) for own in shares[1:])]],
    )


@page.section
def moving_share(section):
    result = section.json(
        "irf kolasa2016 -D moving_portfolio=1 --vars sF,premium.sF --periods 21 --plot figures/kolasa_moving.png"
    )
    yield image("kolasa_moving", "Responses of the foreign-currency share and of the currency premium to each shock")
    yield table(
        ["One standard deviation", "Share on impact, points", "After a year", "Premium on impact, basis points"],
        [
            [
                f"`{shock}`",
                *(number(100 * own["sF"][t]) for t in (0, 4)),
                number(1e4 * result["premia"][shock]["sF"][0], 3),
            ]
            for shock, own in result["irf"].items()
        ],
    )

"""Ferrante and Gornemann (2022): the paper's numbers, and the commands beside them."""

from pages import Page, Section, image, number, numbers, response, table

page = Page("ferrante_gornemann")

GROUPS = ("constrained", "borrowers", "zero", "savers", "capitalists")
BY_GROUP = ",".join(f"C_{group}" for group in GROUPS)
HOUSEHOLDS = f"{BY_GROUP},H,w,labinc,Div"
BANKS_AND_GOODS = "N,sprK,sprL,Y,I,C,CH,CF,X"
FOUR_MODELS = (
    "fg2022_hank fg2022_hank_nobanks fg2022_rank_banks fg2022_rank "
    "--label Baseline --label 'HANK, no banks' --label 'RANK, banks' --label RANK"
)
FIXED_SPREAD = "fg2022_hank --case '' --case=-Dfixed_loan_spread=1 --label Baseline --label 'Fixed loan spread'"
DEPOSITS = "fg2022_hank --case dollar_dep=0.4 --case dollar_dep=0.8 --case dollar_dep=0"
POLICIES = "--case kappa_e=0 --case kappa_e=0.5 --case kappa_e=5"
CHANNELS = {
    "Labour income": ("about two thirds", ["labinc"]),
    "Borrowing rate": ("about one third", ["RL", "u"]),
    "Saving rate": ("modest", ["RH", "RF"]),
    "Dividends": ("very small", ["Div"]),
}


def overlay(section, figure, models, variables, periods=21):
    arguments = f"--periods {periods} --vars {variables} --plot figures/fg_{figure}.png"
    return section.json(f"irf {models} {arguments}")["models"].values()


def picture(figure, description, width=800):
    return image(f"fg_{figure}", f"Figure {figure}: {description}", width)


def impact(result, variables):
    return numbers(response(result, name) for name in variables.split(","))


def ratios(result, baseline, variables):
    return numbers(response(result, name) / response(baseline, name) for name in variables.split(","))


def beside(rows, heading="On impact, %"):
    return table([heading, "Paper", "mdlc"], rows)


def best(section, column, dollar_dep, highest):
    """The page lists the command for all households, and stands for those of the groups."""
    asking = section if column.endswith(".all") else Section()
    found = asking.json(
        f"optimize fg2022_hank --set dollar_dep={dollar_dep} --vary kappa_e=0:{highest:g} --maximize {column}"
    )
    return f"**{found['optimum']['kappa_e']:.2f}**"


def welfare_table(section, rows, path, decimals):
    lines = []
    for dollar_dep in (0.4, 0.8):
        own = [row for row in rows if row["dollar_dep"] == dollar_dep]
        columns, deposits = [f"{path}.{group}" for group in ("all", *GROUPS)], f"{dollar_dep:.0%} dollars"
        for row in (own[0], own[-1]):
            gains = [number(100 * row[column], decimals) for column in columns]
            lines.append([f"{deposits}: gain (%) at `kappa_e` = {row['kappa_e']:g}", *gains])
        lines.append(
            [
                f"{deposits}: best `kappa_e`",
                *(best(section, column, dollar_dep, own[-1]["kappa_e"]) for column in columns),
            ]
        )
    return table(["mdlc", "All", *map(str.capitalize, GROUPS)], lines)


@page.section
def calibration(section):
    def column(result):
        given, steady = result["parameters"], result["steady_state"]
        masses = [100 * steady[f"mass_{group}"] for group in GROUPS]
        return [
            number(given["beta"], 4),
            number(given["xbar"], 3),
            numbers([given["theta_k"], given["theta_l"]]),
            number(100 * given["xi"] / steady["N"], 1),
            number(given["lambda0"], 3),
            number(100 * steady["X"] / steady["Y"], 1),
            number(100 * steady["L"] / (4 * steady["Y"]), 1),
            numbers(masses, 1),
            numbers([mass * steady[f"C_{group}"] / steady["C"] for mass, group in zip(masses, GROUPS)], 1),
            number(result["households"]["households"]["mean_mpc"]),
        ]

    paper = {
        "Discount factor": "0.977",
        "Export shifter": "0.49",
        "Divertible shares of capital and loans": "0.23, 0.70",
        "Bankers' endowment over net worth, %": "1.2",
        "Dollar share of the smallest savings": "0.46",
        "Exports over output, %": "20",
        "Household debt over annual output, %": "about 5",
        "The five groups, % of households": "8, 22, 27, 52, 1",
        "The five groups, % of consumption": "3, 10, 17, 57, 13",
        "Mean quarterly MPC (mdlc: at the margin)": "0.27",
    }
    own = [column(section.json(f"solve fg2022_hank{setting}")) for setting in ("", " --set nfa_y=0.18")]
    yield table(["", "Paper", "mdlc", "mdlc, `nfa_y` = 0.18"], zip(paper, paper.values(), *own, strict=True))


@page.section
def figures_3_to_5(section):
    hank, no_banks, banks, rank = overlay(section, 3, FOUR_MODELS, "rstar,Q,X,Y,I,C,CH,CF,Rn,piH,pic,R")
    overlay(section, 4, FOUR_MODELS, "N,lev,qk,Rk,RL,RD,sprK,sprL")
    both = "fg2022_hank fg2022_hank_nobanks --label Baseline --label 'HANK, no banks'"
    groups, _ = overlay(section, 5, both, HOUSEHOLDS)
    yield beside(
        [
            ["RANK: `Y`, `I`, `Q`, `X`", "0.25, -1, 1, 2", impact(rank, "Y,I,Q,X")],
            ["RANK with banks: `Y`, `I`", "-0.75, -6", impact(banks, "Y,I")],
            ["HANK without banks over RANK: `Y`, `C`", "about 1, 0.5", ratios(no_banks, rank, "Y,C")],
            ["Baseline: `Y`, `C`, `I`", "below -1, -1, -6", impact(hank, "Y,C,I")],
            ["Baseline over RANK with banks: `C`", "2", ratios(hank, banks, "C")],
            ["Baseline: labour income", "below -2", impact(groups, "labinc")],
            ["Consumption, borrowers", "below -3.5", impact(groups, "C_borrowers")],
            ["Consumption, zero wealth", "as labour income", impact(groups, "C_zero")],
            ["Consumption, constrained, a quarter later", "below -5", number(response(groups, "C_constrained", 1))],
        ]
    )
    yield picture(3, "aggregates in the four models")
    yield picture(4, "the bank")
    yield picture(5, "consumption by group, and incomes")


@page.section
def figure_6(section):
    command = "irf fg2022_hank --periods 21 --decompose {0} --plot figures/fg_6_{0}.png"
    parts = section.json(command.format("C"))["decomposition"]["eps_rstar"]["C"]
    for group in GROUPS:
        section.run(command.format(f"C_{group}"))
    total = sum(path[0] for path in parts.values())
    yield beside(
        [
            [f"{channel} (`{'`, `'.join(names)}`)", paper, f"{sum(parts[name][0] for name in names) / total:.0%}"]
            for channel, (paper, names) in CHANNELS.items()
        ],
        "Share of the fall in `C` on impact",
    )
    names = ("C", *BY_GROUP.split(","))
    yield "\n".join(image(f"fg_6_{name}", f"Figure 6: {name} by channel", 400) for name in names)


@page.section
def figures_7_and_8(section):
    baseline, fixed = overlay(section, 7, FIXED_SPREAD, BANKS_AND_GOODS)
    overlay(section, 8, FIXED_SPREAD, HOUSEHOLDS)
    row = ["Fixed spread over baseline: `C`, `Y`", "about 0.5, under 0.5", ratios(fixed, baseline, "C,Y")]
    yield beside([row], "On impact")
    yield picture(7, "aggregates with a fixed loan spread")
    yield picture(8, "households with a fixed loan spread")


@page.section
def figures_9_and_10(section):
    baseline, high, none = overlay(section, 9, DEPOSITS, BANKS_AND_GOODS)
    overlay(section, 10, DEPOSITS, HOUSEHOLDS)
    yield beside(
        [
            ["80% dollars: `I`, `C`", "-12, -1.7", impact(high, "I,C")],
            ["80% dollars over baseline: `N`, `Y`", "2, over 2", ratios(high, baseline, "N,Y")],
            ["No dollars: `Y`, `C`, `I`", "a much milder recession", impact(none, "Y,C,I")],
        ]
    )
    yield picture(9, "aggregates at three dollar shares of deposits")
    yield picture(10, "households at three dollar shares of deposits")


@page.section
def figure_11(section):
    cases = (
        "fg2022_hank --case '' --case dollar_loans=1 --case hh_dollars=0 "
        "--label Baseline --label 'Dollar loans' --label 'No household dollars'"
    )
    baseline, loans, pesos = overlay(section, 11, cases, f"rstar,Q,X,Y,I,C,R,{BY_GROUP}", 13)
    yield beside(
        [
            ["Dollar loans: `C`, `Y`", "1.2, 1.1", ratios(loans, baseline, "C,Y")],
            ["No household dollars: `C`, `Y`, savers", "1.2, 1.05, 1.25", ratios(pesos, baseline, "C,Y,C_savers")],
        ],
        "On impact, over the baseline",
    )
    yield picture(11, "dollar loans, and savers without dollars")


@page.section
def figures_12_and_13(section):
    shown = "Rn,Q,N,Y,I,C,C_constrained,C_borrowers,C_zero"
    low = overlay(section, 12, f"fg2022_hank {POLICIES}", shown)
    high = overlay(section, 13, f"fg2022_hank --set dollar_dep=0.8 {POLICIES}", shown)
    yield table(
        [
            "`Y`, `I`, `N` on impact, %",
            "Paper, `kappa_e` = 5",
            *(f"mdlc, `kappa_e` = {value}" for value in (0, 0.5, 5)),
        ],
        [
            ["40% dollars", "axes reach -6, -25, -15", *(impact(result, "Y,I,N") for result in low)],
            ["80% dollars", "axes reach -6, -25; `N` below -20", *(impact(result, "Y,I,N") for result in high)],
        ],
    )
    yield picture(12, "three policy rules, with 40% dollar deposits")
    yield picture(13, "three policy rules, with 80% dollar deposits")


@page.section
def figure_14(section):
    path = "welfare.after_shock.eps_rstar"
    rows = section.sweep(
        "fg2022_hank --vary dollar_dep=0.4,0.8 --vary kappa_e=0:0.6:13,0.8,1,1.5,2,3,4,5 "
        f"--report {path} --plot figures/fg_14.png"
    )
    yield welfare_table(section, rows, path, 2)
    yield picture(14, "welfare after one shock, against the response to depreciation")


@page.section
def figure_15(section):
    path = "welfare.recurring"
    rows = section.sweep(
        "fg2022_hank --vary dollar_dep=0.4,0.8 --vary kappa_e=0:0.06:4,0.1:0.3:5,0.4 "
        f"--report {path} --plot figures/fg_15.png"
    )
    yield welfare_table(section, rows, path, 3)
    yield picture(15, "welfare under recurring shocks, against the response to depreciation")


@page.section
def portfolios(section):
    section.run("solve fg2022_hank -D optimal_portfolio=1 --plot figures/fg_portfolio.png")
    models = section.json("irf fg2022_hank fg2022_rank_banks -D optimal_portfolio=1 --vars Y,C,I,N")["models"]
    yield table(
        ["", "Dollar share of deposits: draft", "mdlc", "mdlc: `Y`, `C`, `I`, `N` on impact, %"],
        [
            [label, draft, f"{result['parameters']['dollar_dep']:.1%}", impact(result, "Y,C,I,N")]
            for label, draft, result in zip(("Baseline", "RANK with banks"), ("essentially none", ""), models.values())
        ],
    )
    yield image("fg_portfolio", "Households' policies, distribution and dollar holding, by wealth and income")


@page.section
def choices(section):
    def line(result, label):
        return [label, impact(result, "Y,C,I")]

    hank = section.json(
        "irf fg2022_hank --case '' --case gamma_w=330 --case limit_home=0 --vars Y,C,I,C_constrained --periods 1"
    )["models"]
    rank = section.json("irf fg2022_rank_banks --case zeta=1e-6 --case '' --case zeta=0.001 --vars Y,C,I --periods 1")
    rows = [[*line(result, f"HANK, {label}"), impact(result, "C_constrained")] for label, result in hank.items()]
    rows += [[*line(result, f"RANK with banks, {label}"), ""] for label, result in rank["models"].items()]
    yield table(["mdlc, on impact, %", "`Y`, `C`, `I`", "Consumption, constrained"], rows)

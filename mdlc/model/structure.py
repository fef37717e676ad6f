"""A checked model: its symbols, equations and directives, and the script that gives them values."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

from mdlc.errors import Diagnostic
from mdlc.matlab.closures import Shortcut, shortcut
from mdlc.matlab.neighbours import Neighbours
from mdlc.symbolic.elementary import External
from mdlc.symbolic.expressions import names, nodes, subtract
from mdlc.syntax.source import Position, Source
from mdlc.syntax.tree import (
    Apply,
    Assignment,
    Block,
    Clause,
    Command,
    Expr,
    Matlab,
    Name,
    Statement,
    Variable,
    flattened,
)

DISCOUNT = "optimal_policy_discount_factor"  # the parameter that a planner adds, under Dynare's name for it


class Symbol(NamedTuple):
    """`kind` is variable, shock, deterministic, parameter, trend, log_trend or local.

    `dimension` names the households that a variable or shock belongs to, if any.
    """

    name: str
    kind: str
    at: Position
    long_name: str = ""
    latex: str = ""
    dimension: str = ""


class Bounds(NamedTuple):
    """`lower <= name <= upper`; either side may be absent."""

    name: str
    lower: Expr | None
    upper: Expr | None
    at: Position


class Equation(NamedTuple):
    """`left = right`. With `bounds`, it holds only where its variable is strictly between them."""

    left: Expr
    right: Expr
    label: str
    at: Position
    bounds: Bounds | None = None
    name: str = ""

    @property
    def residual(self) -> Expr:
        return subtract(self.left, self.right)

    def describe(self) -> str:
        return f"{self.label} (line {self.at.line})"


class Definition(NamedTuple):
    name: str
    value: Expr


class Target(NamedTuple):
    """A steady-state condition, and the parameter that is freed to meet it."""

    parameter: str
    equation: Equation


class Investor(NamedTuple):
    """`holdings` has one name for each return after the first. A household investor has a `dimension`."""

    name: str
    marginal_value: Expr
    holdings: tuple[str, ...]
    at: Position
    dimension: str = ""
    where: Expr | None = None


class Portfolio(NamedTuple):
    returns: tuple[Expr, ...]
    investors: tuple[Investor, ...]
    bounds: Mapping[str, Bounds]
    clearing: tuple[Target, ...]
    at: Position
    moving: tuple[str, ...] = ()  # the holdings that are variables
    # With no investor to take the other side, each excess return has a market, which its price of risk clears.
    markets: tuple[Equation, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        """What the directive solves for: parameters, and the levels at which the `moving` holdings rest."""
        held = [name for investor in self.investors if not investor.dimension for name in investor.holdings]
        return (*held, *(target.parameter for target in self.clearing))


class WelfareBlock(NamedTuple):
    value: str
    consumption: tuple[str, ...]
    groups: tuple[Definition, ...]
    dimension: str
    at: Position
    name: str = ""


class Planner(NamedTuple):
    """One who `commits` is a Ramsey planner. The other acts with discretion."""

    commits: bool
    objective: Expr
    instruments: tuple[str, ...]
    bounds: tuple[Bounds, ...]
    at: Position


class OccasionalConstraint(NamedTuple):
    """It starts to bind where `bind` holds. It stops where `relax` holds; without one, where `bind` does not."""

    name: str
    bind: Apply
    relax: Apply | None
    at: Position


class Variant(NamedTuple):
    """The version of the equation in that `row` that holds while some constraints bind and others are relaxed."""

    row: int
    binds: tuple[str, ...]
    relaxes: tuple[str, ...]
    equation: Equation


class Occbin(NamedTuple):
    constraints: tuple[OccasionalConstraint, ...]
    variants: tuple[Variant, ...]


class GridPiece(NamedTuple):
    """One call in a `discretization` block, with its arguments by name. Only entries with variables are resolved."""

    kind: str
    arguments: Mapping[str, Expr]
    at: Position


class GridRule(NamedTuple):
    """Each of several correlated processes has a rule, with the same piece. They are `together`."""

    name: str
    pieces: tuple[GridPiece, ...]
    is_process: bool
    at: Position
    together: tuple[str, ...] = ()


class GridModel(NamedTuple):
    """What makes the solution of a `model` block global. Of several solutions, the largest `prefer` counts."""

    states: tuple[str, ...]
    processes: tuple[str, ...]
    grids: Mapping[str, GridRule]
    prefer: Expr | None
    at: Position


class Choice(NamedTuple):
    """A discrete choice, and the variable that it maximises."""

    name: str
    value: str
    is_state: bool


class HouseholdBlock(NamedTuple):
    """`states` are the variables that appear lagged. `sums` are the integrands that the aggregate model uses.

    The `choice` is among neither the variables nor the states.
    """

    name: str
    variables: tuple[str, ...]
    states: tuple[str, ...]
    processes: tuple[str, ...]
    grids: Mapping[str, GridRule]
    equations: tuple[Equation, ...]
    sums: tuple[Definition, ...]
    holdings: tuple[str, ...]
    at: Position
    method: str = "auto"
    choice: Choice | None = None

    def discrete(self, date: int) -> list[tuple[str, int]]:
        """The dated names that, with the assets, make a grid point: the processes, the last option and this one."""
        slots = [(name, date) for name in self.processes]
        if self.choice and self.choice.is_state:
            slots.append((self.choice.name, date - 1))
        return [*slots, (self.choice.name, date)] if self.choice else slots


class Constraint(NamedTuple):
    """`slack >= 0`, or `slack > 0` if it is strict."""

    slack: Expr
    strict: bool
    label: str
    at: Position


class BellmanProblem(NamedTuple):
    """Each of the `definitions` uses only earlier ones, and leads. `states` are the choices that appear lagged."""

    reward: Expr
    discount: Expr
    definitions: tuple[Definition, ...]
    constraints: tuple[Constraint, ...]
    choices: tuple[str, ...]
    states: tuple[str, ...]
    processes: tuple[str, ...]
    grids: Mapping[str, GridRule]
    at: Position
    taste_shock: Expr | None = None


@dataclass(frozen=True, eq=False)
class Structure:
    """`equations` ends with those of the `auxiliaries`. `static_equations` differs from it only by `[static]` tags."""

    source: Source
    symbols: Mapping[str, Symbol]
    equations: tuple[Equation, ...]
    static_equations: tuple[Equation, ...]
    auxiliaries: tuple[Definition, ...]
    closed_form: tuple[Assignment, ...]
    targets: tuple[Target, ...]
    portfolio: Portfolio | None
    welfare_blocks: tuple[WelfareBlock, ...]
    households: tuple[HouseholdBlock, ...]
    bellman: BellmanProblem | None
    planner: Planner | None
    occbin: Occbin | None
    linear: bool
    needed_parameters: Mapping[str, Position]
    script: tuple[Statement, ...]
    stop_at: tuple[str, ...]  # the commands at which reading stops
    stop: Command | None  # the first of them
    externals: tuple[External, ...]
    observed: Mapping[str, Position]  # the names in varobs
    notes: tuple[Diagnostic, ...]
    digest: str  # identifies all that generated code can depend on
    places: tuple[Position, ...]  # where that stands in the file
    neighbours: Neighbours
    on_grids: GridModel | None = None
    long_run: tuple[Equation, ...] = ()  # the levels to which the model returns, where its equations leave them open
    multipliers: tuple[str, ...] = ()  # a Ramsey planner's, which are the last of the variables

    def _named(self, *kinds: str) -> tuple[str, ...]:
        return tuple(name for name, symbol in self.symbols.items() if symbol.kind in kinds and not symbol.dimension)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return self._named("variable")

    @property
    def declared(self) -> tuple[str, ...]:
        """The variables without the multipliers."""
        return self.variables[: len(self.variables) - len(self.multipliers)]

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """The variables, then the auxiliaries."""
        return self.variables + tuple(auxiliary.name for auxiliary in self.auxiliaries)

    @cached_property
    def shocks(self) -> tuple[str, ...]:
        return self._named("shock")

    @cached_property
    def exogenous(self) -> tuple[str, ...]:
        """The shocks, then the deterministic exogenous variables."""
        return self.shocks + self._named("deterministic")

    @cached_property
    def sums(self) -> tuple[str, ...]:
        return tuple(total.name for block in self.households for total in block.sums)

    @cached_property
    def levels(self) -> tuple[str, ...]:
        """Everything that has a steady-state value, in the order of solvers' vectors."""
        return self.unknowns + self.exogenous + self.sums

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self._named("parameter")

    @cached_property
    def statements(self) -> list[Statement]:
        """Those of the script, and those inside its control flow."""
        return flattened(self.script)

    @cached_property
    def has_matlab(self) -> bool:
        return any(isinstance(statement, Matlab) for statement in self.script)

    @cached_property
    def helpers(self) -> dict[str, Position]:
        """The variables that the file's own MATLAB lines assign."""
        return {name: at for s in self.script if isinstance(s, Matlab) for name, at in s.assigned.items()}

    @cached_property
    def has_steady_state_file(self) -> bool:
        return not self.closed_form and self.neighbours.content(f"{self.neighbours.steady_state_file}.m") is not None

    @cached_property
    def is_replayed(self) -> bool:
        """Whether solving may have to follow the script again."""
        return bool(self.targets or self.portfolio or self.households)

    @cached_property
    def solved_parameters(self) -> frozenset[str]:
        """Those that `steady_state_model`, a calibration or a portfolio sets."""
        solved = {line.target for line in self.closed_form} | {target.parameter for target in self.targets}
        return frozenset(solved.union(self.portfolio.parameters if self.portfolio else ()) & set(self.parameters))

    @property
    def is_global(self) -> bool:
        return bool(self.bellman or self.on_grids)

    @property
    def welfare(self) -> WelfareBlock | None:
        return next(iter(self.welfare_blocks), None)

    @property
    def moving_holdings(self) -> tuple[str, ...]:
        return self.portfolio.moving if self.portfolio else ()

    @property
    def holding_rows(self) -> dict[str, int]:
        """Their equations stand after the file's own."""
        first = len(self.variables) - len(self.moving_holdings)
        return {name: row for row, name in enumerate(self.moving_holdings, first)}

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The longest lag and the longest lead."""
        terms = nodes(*(side for equation in self.equations for side in (equation.left, equation.right)))
        shifts = [0, *(term.shift or 0 for term in terms if isinstance(term, Variable))]
        return -min(shifts), max(shifts)

    @cached_property
    def copies(self) -> tuple[tuple[str, int], ...]:
        """The rows that Dynare adds to the variables, each a name and a date, so that one lead and one lag suffice."""
        exogenous = set(self.exogenous)
        terms = nodes(*(side for equation in self.equations for side in (equation.left, equation.right)))
        dated = [(term.name, term.shift) for term in terms if isinstance(term, Variable) and term.shift]
        dated.sort(key=lambda term: (term[0] in exogenous, term[1] < 0))
        steps = [(name, date) for name, shift in dated for date in range(0, shift, 1 if shift > 0 else -1)]
        return tuple(dict.fromkeys((name, date) for name, date in steps if date or name in exogenous))

    @property
    def margins(self) -> tuple[int, int]:
        """How many periods `oo_.endo_simul` has before the path and after it: one, if the model looks that way."""
        return min(self.reach[0], 1), min(self.reach[1], 1)

    @cached_property
    def closed_form_inputs(self) -> frozenset[str]:
        """The names that `steady_state_model` reads before it has set them."""
        read: set[str] = set()
        assigned: set[str] = set()
        for line in self.closed_form:
            read |= names(line.value) - assigned
            assigned.add(line.target)
        return frozenset(read)

    @cached_property
    def shortcuts(self) -> dict[int, Shortcut]:
        """For the values of the parameter assignments and the closed form, by the expression's identity."""
        shadowed = self.symbols.keys() | {line.target for line in self.closed_form}
        shadowed |= self.helpers.keys()
        lines = [step for step in (*self.statements, *self.closed_form) if isinstance(step, Assignment)]
        return {id(line.value): found for line in lines if (found := shortcut(line.value, shadowed))}

    @cached_property
    def variables_read(self) -> dict[int, list[Name]]:
        """Where a parameter's value or a shock's size mentions a variable, by the statement's identity."""
        found, variables = {}, set(self.variables)
        for step in self.statements:
            exprs = [step.value] if isinstance(step, Assignment) else []
            if isinstance(step, Block) and step.kind == "shocks":
                lines = [item for item in step.items if isinstance(item, Clause) and item.kind != "values"]
                exprs = [value for line in lines for value in line.values]
            if read := [node for node in nodes(*exprs) if isinstance(node, Name) and node.name in variables]:
                found[id(step)] = read
        return found

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def powers_of_sums(self) -> tuple[Apply, ...]:
        """The powers in the steady state's equations whose base is more than one name."""
        found = nodes(*(equation.residual for equation in self.static_equations))
        powers = (node for node in found if isinstance(node, Apply) and node.op == "^")
        return tuple(power for power in powers if isinstance(power.args[0], Apply) and power.args[0].op != "exp")

    @cached_property
    def logs(self) -> frozenset[str]:
        """The variables that stand alone in an exponential, or are defined as a log."""
        found = set()
        for node in nodes(*(side for equation in self.equations for side in (equation.left, equation.right))):
            if isinstance(node, Apply) and node.op == "exp" and isinstance(node.args[0], Variable):
                found.add(node.args[0].name)
        for left, right, *_ in self.equations:
            if isinstance(left, Variable) and isinstance(right, Apply) and right.op == "log":
                found.add(left.name)
        return frozenset(found)

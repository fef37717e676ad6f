"""From a syntax tree to a checked model."""

from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from typing import Any

from mdlc import limits
from mdlc.errors import Diagnostic, ModelFileError, listing
from mdlc.matlab.neighbours import Neighbours
from mdlc.model import trends
from mdlc.model.bellman_block import read_bellman
from mdlc.model.calibration_block import read_long_run, read_targets
from mdlc.model.clauses import clauses
from mdlc.model.counting import require_room_for_holdings, require_square, require_used
from mdlc.model.discretization import moving_entries, read_grids, require_no_households, require_plain, with_aggregates
from mdlc.model.edits import edited
from mdlc.model.equations import Equations, Version, read_equations
from mdlc.model.grid_model import read_grid_model, require_means, taking_means
from mdlc.model.holdings import resting
from mdlc.model.household_block import check_households
from mdlc.model.identity import identity
from mdlc.model.leniency import mended
from mdlc.model.lint import check_script, warn_of_oddities
from mdlc.model.occbin_block import read_occbin
from mdlc.model.planner import completed
from mdlc.model.planner_block import read_planner, require_freedom
from mdlc.model.portfolio_block import (
    declare_household_holdings,
    read_portfolio,
    require_movable,
    warn_of_misplaced_holdings,
)
from mdlc.model.resolver import Resolver
from mdlc.model.stops import DETERMINISTIC, STOCHASTIC
from mdlc.model.structure import (
    DISCOUNT,
    Definition,
    Equation,
    GridRule,
    HouseholdBlock,
    Planner,
    Portfolio,
    Structure,
    WelfareBlock,
)
from mdlc.model.symbols import Findings, SymbolTable, require_options, word_of
from mdlc.model.unsupported import REWRITING, REWRITING_HINT
from mdlc.model.welfare_block import read_welfare
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.keywords import ESTIMATION_BLOCKS, VALUE_BLOCKS
from mdlc.syntax.source import Position

_DIFFERENCES = "differentiate_forward_vars"
_DIRECTIVES = ("calibration", "portfolio", "long_run")


def build_structure(file: tree.ModelFile, stop_at: tuple[str, ...] = ()) -> Structure:
    """The model as it stands at the first of the commands `stop_at`, or at the end of the file."""
    outermost = _up_to(file.statements, stop_at)
    statements = tree.flattened(outermost)
    stop = next((s for s in statements if isinstance(s, tree.Command) and s.name in stop_at), None)
    findings = Findings()
    findings.notes += file.source.messages
    for statement in statements:
        with findings.collecting():
            if isinstance(statement, tree.Broken):
                raise ModelFileError.of(statement.diagnostics)
    rewriting = [s for s in statements if isinstance(s, tree.Unsupported) and s.name in REWRITING]
    for statement in file.statements[len(outermost) :]:
        kind = statement.kind if isinstance(statement, tree.Block | tree.Declaration) else ""
        if stop and kind in ("model", "steady_state_model", "predetermined_variables", *_DIRECTIVES):
            findings.warn(f"this '{kind}' comes after {stop.name}, and is not read", statement.at, "Move it up.")
    try:
        with limits.deep_recursion():
            final = edited(outermost, file.source)
            return _Builder(
                file, final if file.source.is_strict else mended(final, findings), stop_at, stop, findings
            ).build()
    except ModelFileError as error:
        if rewriting:
            raise ModelFileError.of(
                ModelFileError(f"mdlc does not support '{s.name}'", s.at, REWRITING_HINT).diagnostics[0]
                for s in rewriting
            ) from None
        found = list(dict.fromkeys([*findings.errors, *error.diagnostics]))
        raise ModelFileError.of(_by_line(found[: limits.ERRORS_SHOWN])) from None


def _by_line(errors: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Each file's errors from top to bottom, whichever stage found them."""
    places = {found: found.location[:3] if found.location else ("", 0, 0) for found in errors}
    files = [path for path, _, _ in places.values()]
    return sorted(errors, key=lambda found: (files.index(places[found][0]), places[found]))


def _up_to(statements: Sequence[tree.Statement], stop_at: Collection[str]) -> Sequence[tree.Statement]:
    """A command inside control flow may never run, so reading goes on past it."""
    for i, statement in enumerate(statements):
        if isinstance(statement, tree.Command) and statement.name in stop_at:
            return statements[: i + 1]
        if isinstance(statement, tree.Matlab) and statement.is_return:
            return statements[:i]
    return statements


class _Builder:
    def __init__(
        self,
        file: tree.ModelFile,
        outermost: Sequence[tree.Statement],
        stop_at: tuple[str, ...],
        stop: tree.Command | None,
        findings: Findings,
    ) -> None:
        self.file, self.stop_at, self.stop, self.findings = file, stop_at, stop, findings
        self.outermost = outermost
        self.statements = statements = tree.flattened(outermost)
        if any(isinstance(s, tree.Broken) and s.declares for s in statements):
            findings.stop_on_errors()  # every use of a name from a lost declaration would be reported too
        self.table = SymbolTable(statements, findings)
        self.resolver = Resolver(self.table)

    def blocks(self, kind: str, dimension: str | None = None) -> list[tree.Block]:
        found = [s for s in self.statements if isinstance(s, tree.Block) and s.kind == kind]
        return [block for block in found if dimension is None or self.table.dimension(block.options) == dimension]

    def build(self) -> Structure:
        table, resolver, findings = self.table, self.resolver, self.findings
        self._check_block_options()
        discretizations = [] if table.dimensions else self.blocks("discretization", "")
        resolver.is_on_grids = bool(self.blocks("bellman") or discretizations)
        resolver.differenced = self._differenced()
        declare_household_holdings(self.blocks("portfolio"), resolver)
        own = {name: read_equations(self.blocks("model", name), resolver.within(name)) for name in table.dimensions}
        equations = read_equations(self.blocks("model", ""), resolver)
        long_run = read_long_run(self.blocks("long_run"), resolver)
        portfolio = bellman = on_grids = planner = occbin = None
        if resolver.is_on_grids:
            self._require_alone()
        if found := self.blocks("bellman"):
            bellman = read_bellman(found, self._own_grids(), resolver)
        constraints = [own.label for own in bellman.constraints] if bellman else []
        constraints += [own.name for own in equations.dynamic if own.bounds]
        with (
            taking_means(resolver, constraints, Position(self.file.source, 0))
            if resolver.is_on_grids
            else nullcontext()
        ):
            targets = read_targets(clauses(self.blocks("calibration"), "target"), resolver)
        welfare: tuple[WelfareBlock, ...] = ()
        with findings.collecting():
            planner = read_planner(self.statements, self.blocks, resolver)
        with findings.collecting():
            findings.stop_on_errors()
            occbin = read_occbin(self.blocks("occbin_constraints"), self._detrended(equations.versions), resolver)
        with findings.collecting():
            portfolio = read_portfolio(found, resolver) if (found := self.blocks("portfolio")) else None
        with findings.collecting():
            welfare = read_welfare(self.blocks("welfare"), resolver)
        script = tuple(s for s in self.outermost if _is_scripted(s))
        closed_form = tuple(
            item
            for block in self.blocks("steady_state_model")
            for item in block.items
            if isinstance(item, tree.Assignment)
        )
        check_script([s for s in self.statements if _is_scripted(s)], closed_form, table)
        findings.stop_on_errors()
        linear = any("linear" in block.options for block in self.blocks("model"))
        if portfolio:
            obstacles = {"households": table.dimensions, "occbin_constraints": occbin, "linear equations": linear}
            require_movable(portfolio, obstacles)
        equations, auxiliaries = self._completed(equations, resting(portfolio) if portfolio else [])
        if portfolio and portfolio.moving:
            require_room_for_holdings(portfolio, equations.dynamic, len(auxiliaries), table.symbols)
        if not bellman:
            self._require_model(equations, auxiliaries, planner)
        if discretizations and not bellman:
            grids = self._own_grids()
            for rule in grids.values():
                require_plain(rule, table.symbols)
            on_grids = read_grid_model(discretizations, grids, equations.dynamic, resolver)
        if problem := bellman or on_grids:
            require_means(targets, problem.states)
        households = tuple(self._households(name, own[name], portfolio, welfare) for name in table.dimensions)
        findings.stop_on_errors()
        if portfolio:
            written = [equation for group in (equations, *own.values()) for equation in group.dynamic]
            warn_of_misplaced_holdings(portfolio, written, findings)
        detrend = trends.detrender(resolver)
        targets = tuple(target._replace(equation=_mapped(target.equation, detrend)) for target in targets)

        compiled = [*equations.dynamic, *equations.static, *(target.equation for target in targets), *long_run]
        roots = [side for equation in compiled for side in _sides(equation)] + _portfolio_roots(portfolio)
        for block in households:
            roots += [side for equation in block.equations for side in _sides(equation)]
            roots += [total.value for total in block.sums]
            roots += [entry for rule in block.grids.values() for _, entry in moving_entries(rule)]
        if bellman:
            roots += [bellman.reward, bellman.discount, *(d.value for d in bellman.definitions)]
            roots += [constraint.slack for constraint in bellman.constraints]
            roots += [entry for rule in bellman.grids.values() for _, entry in moving_entries(rule)]
            roots += [bellman.taste_shock] if bellman.taste_shock else []
        roots += [on_grids.prefer] if on_grids and on_grids.prefer else []
        if planner:
            planner = planner._replace(objective=detrend(planner.objective))
            roots += [planner.objective, tree.Parameter(DISCOUNT, planner.at)]
            roots += [limit for bounds in planner.bounds for limit in (bounds.lower, bounds.upper) if limit]
        if occbin:
            roots += [variant.equation.residual for variant in occbin.variants]
            roots += [side for own in occbin.constraints for side in (own.bind, own.relax) if side]
        needed = ex.parameters(*roots)
        warn_of_oddities(self.statements, table, roots, equations.dynamic if linear else [])
        fields: dict[str, Any] = dict(  # noqa: C408 - the arguments of Structure
            source=self.file.source,
            symbols=table.symbols,
            equations=tuple(equations.dynamic),
            static_equations=tuple(equations.static),
            auxiliaries=auxiliaries,
            closed_form=closed_form,
            targets=targets,
            long_run=long_run,
            portfolio=portfolio,
            welfare_blocks=welfare,
            households=households,
            bellman=bellman,
            on_grids=on_grids,
            planner=planner,
            occbin=occbin,
            linear=linear,
            needed_parameters=needed,
            script=script,
            stop_at=self.stop_at,
            stop=self.stop,
            externals=tuple(table.external.values()),
            observed=table.observed,
            notes=tuple(findings.notes),
        )
        digest, places = identity(fields)
        structure = Structure(**fields, digest=digest, places=places, neighbours=Neighbours(self.file.source))
        return completed(structure, planner) if planner else structure

    def _detrended(self, versions: Sequence[Version]) -> list[Version]:
        return [own._replace(equation=_mapped(own.equation, trends.detrender(self.resolver))) for own in versions]

    def _check_block_options(self) -> None:
        known = {
            "initval": ["all_values_required"], "endval": ["all_values_required", "learnt_in"],
            "histval": ["all_values_required"], "homotopy_setup": ["from_initval_to_endval"],
            "shocks": ["overwrite", "learnt_in", "surprise"],
            "mshocks": ["overwrite", "relative_to_initval", "learnt_in"],
            "discretization": ["heterogeneity", "method", "prefer"], "welfare": ["name"],
        }  # fmt: skip
        for statement in self.statements:
            if isinstance(statement, tree.Block) and statement.kind not in ("model", "bellman", *ESTIMATION_BLOCKS):
                with self.findings.collecting():
                    require_options(statement.options, known.get(statement.kind, []), f"'{statement.kind}'")

    def _differenced(self) -> set[str]:
        """The variables of differentiate_forward_vars. It changes only where a path ends."""
        option = next((b.options[_DIFFERENCES] for b in self.blocks("model") if _DIFFERENCES in b.options), None)
        has_path = any(isinstance(s, tree.Command) and s.name in DETERMINISTIC for s in self.statements)
        if option is None or not (has_path or self.stop_at == DETERMINISTIC) or self.stop_at == STOCHASTIC:
            return set()
        named = ex.names(option.value) if option.value else self.table.symbols.keys()
        return {name for name in named if self.table.kind(name) == "variable"}

    def _require_alone(self) -> None:
        """Refuse what a global solution would leave unread."""
        is_bellman = bool(self.blocks("bellman"))
        what = "a bellman block" if is_bellman else "a model on grids"
        kinds = ["steady_state_model", "portfolio", "long_run"]
        kinds += ["model"] if is_bellman else ["shocks", "mshocks", "endval", "histval", "occbin_constraints"]
        for block in (block for kind in kinds for block in self.blocks(kind)):
            hint = (
                "It is solved globally, with no steady state, and its shocks are the processes of its discretization."
            )
            raise ModelFileError(f"a file with {what} cannot have a '{block.kind}' block", block.at, hint)
        for block in self.blocks("discretization", ""):
            for name in block.options.keys() & ({"prefer"} if is_bellman else {"method"}):
                raise ModelFileError(f"{what} takes no '{name}'", block.options[name].at)
        if self.stop and not is_bellman:
            hint = "Remove it, and use mdlc solve, irf or simulate."
            raise ModelFileError(f"{what} has no {self.stop.name}: it is solved globally", self.stop.at, hint)

    def _own_grids(self) -> dict[str, GridRule]:
        grids = read_grids(self.blocks("discretization", ""))
        require_no_households(grids.values())
        return grids

    def _completed(self, equations: Equations, supplied: list[Equation]) -> tuple[Equations, tuple[Definition, ...]]:
        """The equations without trends, followed by the `supplied` ones and those of the auxiliaries."""
        if self.table.trends:
            trends.require_balanced_growth(equations.dynamic, self.resolver)
        detrend = trends.detrender(self.resolver)
        auxiliaries = tuple(Definition(name, detrend(value)) for name, value in self.resolver.auxiliaries.values())
        added = supplied + [
            Equation(tree.Variable(name, 0, value.at), value, f"the definition of {name}", value.at)
            for name, value in auxiliaries
        ]
        stationary = {id(equation): _mapped(equation, detrend) for equation in equations.dynamic + equations.static}
        dynamic, static = ([stationary[id(equation)] for equation in group] + added for group in equations[:2])
        return Equations(dynamic, static), auxiliaries

    def _require_model(self, equations: Equations, auxiliaries: Sequence[Definition], planner: Planner | None) -> None:
        symbols = self.table.symbols
        if not equations.dynamic:
            hint = "Put the equations between 'model;' and 'end;'. 'mdlc new NAME' writes a file to start from."
            raise ModelFileError("the file has no model", self.stop.at if self.stop else self.file.source, hint)
        for block in self.blocks("discretization", "") if self.table.dimensions else ():
            hint = f"Write discretization(heterogeneity={listing(list(self.table.dimensions))});"
            raise ModelFileError("these grids belong to no households", block.at, hint)
        unknowns = [name for name, symbol in symbols.items() if symbol.kind == "variable" and not symbol.dimension]
        counted = equations.dynamic
        if self.table.dimensions:  # a price may enter only the households' equations, and reach the model through SUM
            counted = [self._through_households(equation) for equation in counted]
        at = self.blocks("model", "")[0].at
        if planner:
            require_freedom(planner, len(counted) - len(auxiliaries), len(unknowns))
            held = Equation(planner.objective, planner.objective, "the objective", at)
            require_used([*counted, held], unknowns, symbols)
        else:
            if (objectives := self.blocks("planner_objective")) and len(counted) - len(auxiliaries) < len(unknowns):
                hint = "Add ramsey_model(planner_discount=beta); or discretionary_policy(instruments=(i));"
                raise ModelFileError(
                    "the model has too few equations, and nobody pursues this objective", objectives[0].at, hint
                )
            require_square(counted, unknowns + [name for name, _ in auxiliaries], symbols, at, len(auxiliaries))

    def _through_households(self, equation: Equation) -> Equation:
        mentioned = ex.names(equation.left, equation.right)
        inputs: list[tree.Expr] = []
        for dimension, scope in self.resolver.children.items():
            used = [total.value for total in scope.sums.values() if total.name in mentioned]
            blocks = self.blocks("model", dimension) + self.blocks("discretization", dimension)
            lines = [item for block in blocks for item in block.items if used]
            written = ex.names(
                *(part for line in lines for part in line[:3] if isinstance(part, tree.Apply | tree.Call | tree.Name))
            )
            inputs += used + [tree.Variable(name, 0, equation.at) for name in sorted(written)]
        return equation._replace(left=ex.add(equation.left, *inputs))

    def _households(
        self, name: str, equations: Equations, portfolio: Portfolio | None, welfare: Sequence[WelfareBlock]
    ) -> HouseholdBlock:
        observed = [group.value for own in welfare if own.dimension == name for group in own.groups]
        for investor in portfolio.investors if portfolio else ():
            if investor.dimension == name:
                observed += filter(None, (investor.marginal_value, investor.where))
        resolver = self.resolver.within(name)
        rules = read_grids(self.blocks("discretization", name)).values()
        grids = {rule.name: with_aggregates(rule, resolver) for rule in rules}
        block = check_households(resolver, equations.dynamic, grids, observed)
        for option in (b.options["prefer"] for b in self.blocks("discretization", name) if "prefer" in b.options):
            raise ModelFileError("'prefer' is for a model without households", option.at)
        for option in (b.options["method"] for b in self.blocks("discretization", name) if "method" in b.options):
            if word_of(option) not in ("auto", "newton"):
                raise ModelFileError("the method is auto or newton", option.at)
            block = block._replace(method=word_of(option))
        return block


def _is_scripted(statement: tree.Statement) -> bool:
    if isinstance(statement, tree.Block):
        return statement.kind in VALUE_BLOCKS
    if isinstance(statement, tree.Command):
        return statement.name != "external_function"
    return not isinstance(statement, tree.Declaration | tree.Broken)


def _mapped(equation: Equation, function: Callable[[tree.Expr], tree.Expr]) -> Equation:
    return equation._replace(left=function(equation.left), right=function(equation.right))


def _sides(equation: Equation) -> list[tree.Expr]:
    limits = (equation.bounds.lower, equation.bounds.upper) if equation.bounds else ()
    return [equation.left, equation.right, *filter(None, limits)]


def _portfolio_roots(portfolio: Portfolio | None) -> list[tree.Expr]:
    if portfolio is None:
        return []
    roots = [*portfolio.returns, *(investor.marginal_value for investor in portfolio.investors)]
    roots += [limit for bounds in portfolio.bounds.values() for limit in (bounds.lower, bounds.upper) if limit]
    return roots + [own.residual for own in (*(target.equation for target in portfolio.clearing), *portfolio.markets)]

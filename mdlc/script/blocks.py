"""What the blocks that give values do: `initval`, `endval`, `histval`, `shocks` and `homotopy_setup`."""

from mdlc.errors import ModelFileError
from mdlc.matlab.evaluator import Evaluator
from mdlc.matlab.undefined import Undefined
from mdlc.script import shocks
from mdlc.script.values import Homotopy, ModelValues, Revision
from mdlc.syntax import tree
from mdlc.syntax.keywords import ESTIMATION_BLOCKS, RULE_BLOCKS


def follow_block(block: tree.Block, values: ModelValues, evaluator: Evaluator) -> None:
    if block.kind in ESTIMATION_BLOCKS:
        values.for_data = values.for_data.after(block, evaluator)
        return
    learnt = shocks.learnt_in(block, evaluator)
    if block.kind in RULE_BLOCKS:
        values.simple_rule = values.simple_rule.after(block, evaluator)
    elif "surprise" in block.options:
        earlier = () if "overwrite" in block.options else values.surprises
        values.surprises = (*earlier, *shocks.read_paths(block, evaluator))
    elif block.kind in ("shocks", "mshocks"):
        _shocks(block, learnt, values, evaluator)
    elif block.kind == "homotopy_setup":
        _homotopy(block, values, evaluator)
    elif block.kind == "histval":
        _history(block, values, evaluator)
    elif learnt > 1:
        _revisions(block, learnt, values, evaluator)
    else:
        _levels(block, values, evaluator)


def doubt_block(block: tree.Block, values: ModelValues, cause: Undefined) -> None:
    """It is not known whether the block runs."""
    if block.kind in (*ESTIMATION_BLOCKS, *RULE_BLOCKS):
        values.obstacles.setdefault("rule" if block.kind in RULE_BLOCKS else "data", cause)
        return
    kinds = {item.kind for item in block.items if isinstance(item, tree.Clause)}
    if block.kind == "shocks" and ("overwrite" in block.options or "periods" not in kinds or "stderr" in kinds):
        values.obstacles.setdefault("shocks", cause)
    if block.kind != "shocks" or "overwrite" in block.options or "periods" in kinds:
        values.obstacles.setdefault("all" if block.kind == "homotopy_setup" else "path", cause)
    if block.kind in ("initval", "endval"):
        values.levels |= {line.target: cause for line in _lines(block)}


def _lines(block: tree.Block) -> list[tree.Assignment]:
    return [item for item in block.items if isinstance(item, tree.Assignment)]


def _shocks(block: tree.Block, learnt: int, values: ModelValues, evaluator: Evaluator) -> None:
    if "overwrite" in block.options:
        values.paths = [shock for shock in values.paths if shock.learnt != learnt]
    if "overwrite" in block.options and block.kind == "shocks" and learnt == 1:
        values.moments = []
        values.obstacles.pop("shocks", None)
    moments, paths = shocks.read_block(block, values.structure.symbols, evaluator)
    values.moments.append(tuple(moments))
    values.paths += [shock._replace(learnt=learnt) for shock in paths]
    values.model_fields.pop("Sigma_e", None)


def _levels(block: tree.Block, values: ModelValues, evaluator: Evaluator) -> None:
    structure = values.structure
    if block.kind == "endval":
        values.initial = dict(values.levels)
        if structure.has_matlab:
            from mdlc.script.model_struct import known_column

            values.workspace["ys0_"] = known_column(values.levels, structure.variables + values.added_rows, 0.0)
            values.workspace["ex0_"] = known_column(values.levels, structure.shocks, 0.0)
    for line in _lines(block):
        values.levels[line.target] = evaluator.number(line.value)
    values.results.pop("steady_state", None)
    if "all_values_required" in block.options:
        given = {line.target for line in _lines(block)}
        for name in (*structure.declared, *structure.exogenous):
            if name not in given:
                raise ModelFileError(f"all values are required, and '{name}' has none", block.at)


def _history(block: tree.Block, values: ModelValues, evaluator: Evaluator) -> None:
    values.history = {}
    for line in _lines(block):
        indices = line.indices or ()
        date = evaluator.number(indices[0])
        if isinstance(date, Undefined) or len(indices) > 1 or date > 0 or not date.is_integer():
            raise ModelFileError("histval takes the dates 0, -1, -2 and so on", line.at)
        values.history[line.target, int(date)] = evaluator.number(line.value)


def _revisions(block: tree.Block, learnt: int, values: ModelValues, evaluator: Evaluator) -> None:
    for item in block.items:
        if isinstance(item, tree.Assignment):
            name, action, expr = item.target, "set", item.value
        else:
            assert isinstance(item, tree.Clause)
            name, action, expr = item.names[0].name, item.kind, item.values[0]
        if name not in values.structure.exogenous:
            raise ModelFileError(f"endval(learnt_in=...) sets shocks, and '{name}' is none", item.at)
        values.revisions.append(Revision(learnt, name, action, evaluator.number(expr)))


def _homotopy(block: tree.Block, values: ModelValues, evaluator: Evaluator) -> None:
    steps = []
    for item in block.items:
        assert isinstance(item, tree.Clause)
        *first, last = map(evaluator.number, item.values)
        steps.append(Homotopy(item.names[0].name, first[0] if first else None, last))
    if "from_initval_to_endval" in block.options:
        before = values.initial or {}
        changed = [name for name in values.structure.exogenous if before.get(name, 0.0) != values.levels.get(name, 0.0)]
        steps += [Homotopy(name, before.get(name, 0.0), values.levels[name]) for name in changed]
    values.homotopy = tuple(steps)

"""Evaluating MATLAB expressions, and assigning to the places that they name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.matlab import indexing, operators
from mdlc.matlab.indexing import Indices
from mdlc.matlab.undefined import UNKNOWN, MatlabError, Unavailable, Undefined
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Quoted,
    Struct,
    StructArray,
    Value,
    as_array,
    class_of,
    count_of,
    defined,
    elements,
    first,
    is_true,
    lacking_field,
    objects,
    one_text,
    real,
    shape_of,
    simplest,
)
from mdlc.matlab.workspace import Workspace
from mdlc.syntax.matlab import nodes
from mdlc.syntax.matlab.nodes import Access, Braces, Field, Node, Parentheses

DELETE = np.zeros((0, 0))  # a literal [] on the right of an assignment


class Expressions(ABC):
    """The half of the interpreter that computes values. `interpreter.py` adds statements and calls."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.elements_computed = 0
        self._ends: list[tuple[Value, int, int]] = []  # for each open index: its value, its place, and their number
        self._methods: dict[type, Callable[[Any], Value]] = {
            nodes.Constant: self._constant, nodes.Symbol: self._symbol, nodes.Reference: self._single,
            nodes.Indexed: self._single, nodes.Unary: self._unary, nodes.Chain: self._chain, nodes.Range: self._range,
            nodes.Rows: self._rows, nodes.Lambda: self._lambda, nodes.HandleOf: self._handle_of,
        }  # fmt: skip

    @abstractmethod
    def call(self, name: str, args: Sequence[Value], outputs: int) -> list[Value]: ...

    @abstractmethod
    def variable(self, name: str) -> Value | None: ...

    @abstractmethod
    def attempt(self, compute: Callable[[], list[Value]]) -> list[Value]:
        """The values, or one undefined value in place of a failure that no `try` would catch."""

    @abstractmethod
    def within(self, workspace: Workspace, compute: Callable[[], list[Value]]) -> list[Value]: ...

    def value(self, node: Node) -> Value:
        """One defined value."""
        return self._methods[type(node)](node)

    def values(self, node: Node, outputs: int = 1) -> list[Value]:
        """A call's outputs, or a list such as c{:}. They may be undefined."""
        if type(node) is nodes.Indexed:
            return self._accessed([self.value(node.value)], node.accesses, outputs)
        if type(node) is not nodes.Reference:
            return [self.value(node)]
        name, accesses = node.name, node.accesses
        if (held := self.variable(name)) is not None:
            if not accesses or type(accesses[0]) is not Parentheses:
                self.workspace.owned.discard(name)
            return self._accessed([held], accesses, outputs) if accesses else [held]
        args: list[Value] = []
        if accesses and type(accesses[0]) is Parentheses:
            args, accesses = self.arguments(accesses[0].args), accesses[1:]
        found = self.call(name, args, 1 if accesses else outputs)
        return self._accessed(found[:1], accesses, outputs) if accesses else self._counted(found)

    def arguments(self, args: Sequence[Node]) -> list[Value]:
        """One that is undefined is passed on: the function may not need it."""
        found: list[Value] = []
        for arg in args:
            if type(arg) is nodes.Symbol and arg.text == ":":
                found.append(":")
            else:
                found += self.attempt(lambda: self._listed(arg))  # noqa: B023 - it is called at once
        return found

    def _listed(self, node: Node) -> list[Value]:
        found = self.values(node)
        if type(node) is not nodes.Reference or node.name in self.workspace.variables:
            return found
        is_call = all(type(access) is Parentheses for access in node.accesses)
        return [first(found)] if is_call else found

    def _counted(self, found: list[Value]) -> list[Value]:
        if found and type(found[0]) is np.ndarray:
            self.elements_computed += found[0].size
            if self.elements_computed > limits.MATRIX_WORK:
                self.stop_at_limit("the size of all matrices", limits.MATRIX_WORK)
        return found

    @abstractmethod
    def stop_at_limit(self, what: str, limit: int) -> None: ...

    def _constant(self, node: nodes.Constant) -> Value:
        return Quoted(node.value) if node.is_double_quoted else node.value

    def _symbol(self, node: nodes.Symbol) -> Value:
        if node.text != "end" or not self._ends:
            raise MatlabError(f"'{node.text}' has no value here")
        value, place, count = self._ends[-1]
        return float(indexing.extents(shape_of(value), count)[place])

    def _single(self, node: nodes.Reference | nodes.Indexed) -> Value:
        if type(node) is nodes.Reference and not node.accesses:
            held = self.workspace.variables.get(node.name)
            if type(held) is float:
                return held
        return defined(first(self.values(node)))

    def _unary(self, node: nodes.Unary) -> Value:
        return operators.unary(node.op, self.value(node.operand))

    def _chain(self, node: nodes.Chain) -> Value:
        total = self.value(node.first)
        for op, operand in node.rest:
            if operand is None:
                total = operators.transposed(total, conjugate=op == "'")
            elif op == "&&":
                total = is_true(total) and is_true(self.value(operand))
            elif op == "||":
                total = is_true(total) or is_true(self.value(operand))
            else:
                total = operators.binary(op, total, self.value(operand))
            if type(total) is np.ndarray:
                self._counted([total])
        return total

    def bounds(self, node: nodes.Range) -> tuple[float, float, float] | None:
        """The start, the step and the end; None if one is empty. As in MATLAB, an array stands for its first number."""
        parts = [1.0 if part is None else self.value(part) for part in (node.first, node.step, node.last)]
        if not all(map(count_of, parts)):
            return None
        start, step, stop = (part if type(part) is float else float(real(part).flat[0]) for part in parts)
        return start, step, stop

    def _range(self, node: nodes.Range) -> Value:
        bounds = self.bounds(node)
        return self._counted([operators.span(*bounds)])[0] if bounds else np.zeros((1, 0))

    def _rows(self, node: nodes.Rows) -> Value:
        rows: list[Value] = []
        for row in node.rows:
            if node.is_cell:
                items = self.arguments(row)
                rows.append(Cell(objects(items, (1, len(items)))))
                continue
            parts = [defined(value) for item in row for value in self._listed(item)]
            is_plain = len(parts) > 1 and all(type(part) is float for part in parts)
            rows.append(np.array([parts]) if is_plain else operators.concatenate(parts, 1))
        if not rows:
            return Cell(objects([], (0, 0))) if node.is_cell else EMPTY
        return self._counted([operators.concatenate(rows, 0)])[0]

    def _lambda(self, node: nodes.Lambda) -> Value:
        home = self.workspace
        names = (nodes.names_in(node.body) | {UNKNOWN}) - set(node.inputs)
        captured = {name: value for name in names if (value := self.variable(name)) is not None}
        home.owned -= names

        def call(args: Sequence[Value], outputs: int) -> list[Value]:
            own = Workspace(captured | bound(node.inputs, args, "this function"), home.functions, inputs=len(args))
            return self.within(own, lambda: self.values(node.body, outputs))

        return Handle(node.text, call)

    def _handle_of(self, node: nodes.HandleOf) -> Value:
        return self.handle_of(node.name)

    def handle_of(self, name: str) -> Handle:
        functions = self.workspace.functions
        return Handle(
            name, lambda args, outputs: self.within(Workspace({}, functions), lambda: self.call(name, args, outputs))
        )

    def _indices(self, value: Value, args: Sequence[Node]) -> Indices:
        found: list[Value | None] = []
        for place, arg in enumerate(args):
            if type(arg) is nodes.Symbol and arg.text == ":":
                found.append(None)
                continue
            self._ends.append((value, place, len(args)))
            try:
                found += map(defined, self._listed(arg))
            finally:
                self._ends.pop()
        return found

    def _field_name(self, access: Field) -> str:
        return access.name if isinstance(access.name, str) else one_text(self.value(access.name))

    def _accessed(self, found: list[Value], accesses: Sequence[Access], outputs: int) -> list[Value]:
        for k, access in enumerate(accesses):
            if len(found) != 1:
                raise MatlabError(f"one value can be indexed, and this gives {len(found)}")
            value = defined(found[0])
            if isinstance(access, Field):
                found = _fields(value, self._field_name(access))
            elif isinstance(access, Braces):
                if not isinstance(value, Cell):
                    raise MatlabError(f"braces index a cell, and this is a {class_of(value)}")
                found = elements(indexing.picked(value.items, self._indices(value, access.args)))
            elif isinstance(value, Handle):
                found = value.call(self.arguments(access.args), outputs if k == len(accesses) - 1 else 1)
            else:
                found = self._counted([indexing.index(value, self._indices(value, access.args))])
        return found

    def can_set_in_place(self, target: nodes.Reference, new: Value) -> bool:
        """Whether this puts real numbers into an array of them, as loops mostly do."""
        if len(target.accesses) != 1 or type(target.accesses[0]) is not Parentheses or new is DELETE:
            return False
        return _is_real_array(self.workspace.variables.get(target.name)) and (type(new) is float or _is_real_array(new))

    def set_in_place(self, target: nodes.Reference, new: Value) -> Value:
        """The array is copied only if another name may hold it. A vector that grows gets room to grow further."""
        workspace, name, access = self.workspace, target.name, target.accesses[0]
        array = workspace.variables[name]
        assert isinstance(array, np.ndarray) and isinstance(access, Parentheses)
        indices = self._indices(array, access.args)
        is_owned = name in workspace.owned
        workspace.owned.add(name)
        if type(new) is float and indexing.is_next(array, indices):
            room = workspace.room.get(name) if is_owned else None
            longer, workspace.room[name] = indexing.appended(array, new, room)
            return longer if workspace.room[name] is room else self._counted([longer])[0]
        if type(new) is float and is_owned and (place := indexing.one_place(array, indices)):
            array[place] = new
            return array
        changed = indexing.put(array, indices, as_array(new), 0.0, in_place=is_owned)
        return array if changed is array else self._counted([simplest(changed)])[0]

    def assigned(self, old: Value | None, accesses: Sequence[Access], new: Value) -> Value:
        """`old` with the place that the accesses name set to `new`. What cannot be told is undefined."""
        if not accesses:
            return EMPTY if new is DELETE else new
        return self.attempt(lambda: [self._assigned(old, accesses[0], accesses[1:], new)])[0]

    def _assigned(self, old: Value | None, access: Access, rest: Sequence[Access], new: Value) -> Value:
        is_blank = old is None or (isinstance(old, np.ndarray | str) and not count_of(old))
        if isinstance(access, Field):
            record = Struct({}, old) if isinstance(old, Undefined) else Struct({}) if is_blank else old
            if not isinstance(record, Struct):
                raise MatlabError(f"a field can be set in one struct, and this is a {class_of(defined(record))}")  # type: ignore[arg-type]
            name = self._field_name(access)
            return record.setting(name, self.assigned(record.held(name) if rest else None, rest, new))
        current = EMPTY if old is None else defined(old)
        indices = self._indices(current, access.args)
        if isinstance(access, Braces):
            cell = Cell(objects([], (0, 0))) if is_blank else current
            if not isinstance(cell, Cell):
                raise MatlabError(f"braces index a cell, and this is a {class_of(cell)}")
            inner = self.assigned(_element(cell, indices) if rest else None, rest, new)
            return indexing.stored(cell, indices, Cell(objects([inner], (1, 1))))
        if rest:
            if not (is_blank or isinstance(current, Struct | StructArray)):
                raise MatlabError(f"a {class_of(current)} has no fields")
            new = self.assigned(_element(current, indices), rest, new)
        elif new is DELETE:
            return indexing.deleted(current, indices)
        return self._counted([indexing.stored(old, indices, defined(new))])[0]


def bound(names: Sequence[str], args: Sequence[Value], function: str) -> dict[str, Value]:
    """A function's inputs by name."""
    if names and names[-1] == "varargin":
        more = args[len(names) - 1 :]
        return dict(zip(names[:-1], args)) | {"varargin": Cell(objects(more, (int(bool(more)), len(more))))}
    if len(args) > len(names):
        raise MatlabError(f"{function} takes {len(names)} arguments, and is given {len(args)}")
    return dict(zip(names, args))


def _is_real_array(value: Value | None) -> bool:
    return type(value) is np.ndarray and value.dtype == float and value.size > 0


def _fields(value: Value, name: str) -> list[Value]:
    if not isinstance(value, Struct | StructArray):
        raise MatlabError(f"a {class_of(value)} has no field '{name}'")
    found = [record.held(name) for record in ([value] if isinstance(value, Struct) else elements(value.items))]
    if any(item is None for item in found):
        raise lacking_field(value, name)
    return found  # type: ignore[return-value]


def _element(container: Value, indices: Indices) -> Value | None:
    """The one element there, or None if the indices are past the end."""
    try:
        found = elements(indexing.picked(as_array(container), indices))
    except MatlabError:
        return None
    if len(found) != 1:
        raise Unavailable("an assignment into several elements at once")
    return found[0]

"""Leads of two or more periods inside nonlinear terms.

E_t f(x(+2)) is not f(E_t x(+2)). At second order such a term becomes a variable of its own, aux = E_t f(x(+1)), and
the equation uses aux(+1). That is exact by iterated expectations, as long as the term enters linearly.
"""

from dataclasses import replace

from mdlc.model.structure import Definition, Equation, Structure
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Expr, Variable


def isolate_distant_leads(structure: Structure) -> Structure:
    """The same model, in which every lead beyond one period enters linearly."""
    lead = ex.fold(lambda node: (node.shift or 0) if type(node) is Variable else 0, lambda _, leads: max(leads))
    added: list[Equation] = []
    definitions: list[Definition] = []
    done: dict[int, tuple[Expr, Expr]] = {}  # by id; holding the node keeps its id from passing to another

    def isolate(node: Expr) -> Expr:
        if not isinstance(node, Apply) or lead(node) < 2:
            return node
        if id(node) not in done:
            done[id(node)] = node, isolate_in(node)
        return done[id(node)][1]

    def isolate_in(node: Apply) -> Expr:
        distant = [arg for arg in node.args if lead(arg) >= 2]
        if node.op in ("+", "neg") or (node.op == "*" and len(distant) == 1):
            return node._replace(args=tuple([isolate(arg) for arg in node.args]))  # noqa: C409 - no C stack
        value = ex.shifted(node, -1)
        inner = isolate(value)
        name = f"E[{ex.show(value)}]#{len(definitions) + 1}"
        definitions.append(Definition(name, value))
        added.append(Equation(Variable(name, 0, node.at), inner, f"the definition of {name}", node.at))
        return Variable(name, 1, node.at)

    equations = [eq._replace(left=isolate(eq.left), right=isolate(eq.right)) for eq in structure.equations]
    if not added:
        return structure
    return replace(
        structure,
        equations=(*equations, *added),
        static_equations=(*equations, *added),
        auxiliaries=(*structure.auxiliaries, *definitions),
        digest=f"{structure.digest} with distant leads isolated",
    )

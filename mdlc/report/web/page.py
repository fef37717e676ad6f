"""One HTML page with a model's equations, results and warnings. It has no script, and fetches nothing."""

import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from mdlc import limits
from mdlc.errors import Diagnostic, printable
from mdlc.model.structure import Structure
from mdlc.report import latex, latex_math
from mdlc.report.table import Table, as_html
from mdlc.report.vector.drawing import Drawing
from mdlc.report.vector.svg import as_svg
from mdlc.report.web.mathml import as_mathml
from mdlc.version import __version__

SIGNATURE = '<meta name="generator" content="mdlc'
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_CELLS, _MOST_CHAPTERS = 20_000, 200  # of one table, and of the page: beyond them a browser crawls
_MOST_LATEX = 300_000  # characters, of all equations


class Chapter(NamedTuple):
    """What one command gave. The `figures` are by title."""

    title: str
    tables: Sequence[Table | str]
    figures: Mapping[str, Drawing]


class _Part(NamedTuple):
    """One with a title is in the list of contents."""

    title: str
    html: str


def page(
    structure: Structure, chapters: Sequence[Chapter], parameters: Mapping[str, float], told: Sequence[Diagnostic]
) -> str:
    name = _text(os.path.basename(structure.source.path))
    sections = [("Warnings", [_Part("", _message(found)) for found in dict.fromkeys(told)])]
    with limits.deep_recursion():
        sections.append(("The model", [*_equations(structure), *_symbols(structure, parameters)]))
    sections += [(chapter.title, _results(chapter)) for chapter in chapters[:_MOST_CHAPTERS]]
    if len(chapters) > _MOST_CHAPTERS:
        sections.append(("The rest", [_Part("", _paragraph("Later commands have their own files, beside this one."))]))
    contents, body = [], []
    for number, (title, parts) in enumerate((own for own in sections if own[1]), 1):
        links = "".join(_link(f"s{number}.{k}", part.title) for k, part in enumerate(parts) if part.title)
        contents.append(_link(f"s{number}", title, f"<ol>{links}</ol>" * bool(links)))
        body.append(f'<h2 id="s{number}">{_text(title)}</h2>')
        body += [f'<div id="s{number}.{k}">{part.html}</div>' for k, part in enumerate(parts)]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'{SIGNATURE} {__version__}">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{name}</title>",
        f"<style>\n{Path(__file__).with_name('style.css').read_text('utf-8')}</style>\n</head>\n<body>",
        f"<nav><p><b>Contents</b></p><ol>{''.join(contents)}</ol></nav>",
        f"<main>\n<h1>{name}</h1>\n<p>Results of mdlc {__version__}.</p>",
        *body,
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _text(text: str) -> str:
    return escape(printable(text))


def _paragraph(text: str) -> str:
    lines = map(_text, text.split("\n"))
    return f"<p>{'<br>'.join(lines)}</p>"


def _link(target: str, title: str, below: str = "") -> str:
    shown = title.capitalize() if title.isupper() else title
    return f'<li><a href="#{target}">{_text(shown)}</a>{below}</li>'


def _message(found: Diagnostic) -> str:
    """Without its folder, which means nothing to whoever gets the page."""
    if place := found.location:
        found = found._replace(location=place._replace(path=os.path.basename(place.path)))
    return f'<pre class="{found.severity}">{escape(found.render())}</pre>'


def _equations(structure: Structure) -> list[_Part]:
    parts, room, number = [], _MOST_LATEX, 0
    for title, displays in latex.equation_sections(structure).items():
        html = [f"<h3>{_text(title)}</h3>"]
        for label, terms in displays:
            number, room = number + 1, room - sum(map(len, terms))
            if room < 0:
                html.append(_paragraph("The rest is too long for this page. 'mdlc latex' sets every equation."))
                break
            formula = "<wbr>".join(as_mathml(term, continues=k > 0) for k, term in enumerate(terms))
            html.append(f'<div class="equation">({number}) {_text(label)}<div class="formula">{formula}</div></div>')
        parts.append(_Part(title, "\n".join(html)))
    return parts


def _symbols(structure: Structure, parameters: Mapping[str, float]) -> list[_Part]:
    """The parameters have their last values."""
    parts = []
    for title, kinds in (("Variables", "variable"), ("Shocks", "shock deterministic"), ("Parameters", "parameter")):
        rows = []
        for name, symbol in structure.symbols.items():
            if symbol.kind in kinds.split():
                value = f"{parameters[name]:.6g}".replace("nan", "") if name in parameters else ""
                words = (as_mathml(latex_math.symbol(structure, name)), _text(name), _text(symbol.long_name))
                cells = "".join(f'<td style="text-align: left">{own}</td>' for own in words)
                rows.append(f"<tr>{cells}<td>{value}</td></tr>")
        if rows:
            remark = "<p>As they stand at the end.</p>" * (title == "Parameters")
            parts.append(
                _Part(title, f'<h3>{title}</h3><div class="table"><table>{"".join(rows)}</table>{remark}</div>')
            )
    return parts


def _results(chapter: Chapter) -> list[_Part]:
    parts = [_Part("", _paragraph(own)) if isinstance(own, str) else _table(own) for own in chapter.tables]
    return parts + [_Part(f"Figure: {title}", as_svg(drawing, title)) for title, drawing in chapter.figures.items()]


def _table(table: Table) -> _Part:
    most = max(1, _MOST_CELLS // max(1, len(table.header)))
    if len(table.rows) > most:
        remark = f"These are the first {most:,} of {len(table.rows):,} rows. {table.footnote}"
        table = table._replace(rows=table.rows[:most], footnote=remark)
    return _Part(table.title, f'<div class="table">{as_html(table)}</div>')

"""Turns the site's equations into MathML, which a browser typesets with no script and no web font."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

# How the Markdown extension `arithmatex` marks an equation: a span in a line, or a div on its own.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# The converter copies a command that it does not know into its output. It does so with a stray & too.
UNCONVERTED = re.compile(r"\\[A-Za-z]+|<mi>&</mi>")
# Only with braces does the converter give such a letter in a form that Chromium shows in its style.
STYLED_LETTER = re.compile(r"(\\math(?:bf|bb|cal|sf)) +(\w)")


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Replace each equation of a page. One that cannot be converted fails a strict build."""

    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        known = latex.replace("{aligned}", "{align*}")  # the converter has only the second name
        known = STYLED_LETTER.sub(r"\1{\2}", known)
        known = re.sub(r"\\[lr]Vert", r"\\|", known)  # these would stretch to the height of the whole line
        mathml = convert(known, display="block" if tag == "div" else "inline")
        if unknown := UNCONVERTED.search(mathml):
            log.warning("%s: cannot typeset %s in the equation %s", page.file.src_uri, unknown[0], latex)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)

"""An MkDocs hook that typesets GitHub's ``$...$`` and ``$$`` blocks as MathML, at build time."""

import logging
import re

from latex2mathml.converter import convert
from markdown import Extension
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor
from markdown.treeprocessors import Treeprocessor

# A strict build fails on the warnings of loggers under "mkdocs".
log = logging.getLogger("mkdocs.hooks.mathml")

BLOCK = re.compile(r"^( *)\$\$([^$]+)\$\$ *$", re.M)
# No space inside either dollar, and no word right outside: so prompts and prices are text.
# \x02 starts the placeholder of a code span, which a formula cannot hold.
INLINE = r"(?<![\\$\w])\$(?=[^\s$])([^$\x02]*[^\s$\\\x02])\$(?![$\d])"
# Browsers put no space between "ln" and its argument.
FUNCTION = re.compile(r"<mi>(?:ln|log|exp)</mi>(?=<mi>|<mn>|<msub>|<mfrac>)")


def to_mathml(latex, display):
    mathml = convert(latex.strip(), display=display)
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        log.warning("Cannot typeset %s in the formula %s", ", ".join(unknown), latex.strip())
    return FUNCTION.sub(r'\g<0><mspace width="0.167em"/>', mathml)


class Blocks(Preprocessor):
    def run(self, lines):
        def stash(match):
            placeholder = self.md.htmlStash.store(to_mathml(match[2], "block"))
            return f"\n{match[1]}{placeholder}\n"

        return BLOCK.sub(stash, "\n".join(lines)).split("\n")


class Inline(InlineProcessor):
    def handleMatch(self, match, data):
        return self.md.htmlStash.store(to_mathml(match[1], "inline")), *match.span()


class Bars(Treeprocessor):
    r"""In a table, GitHub reads ``\|`` as a plain bar, even in code and formulas."""

    def run(self, root):
        for cell in root.iter():
            if cell.tag in ("td", "th") and cell.text:
                cell.text = cell.text.replace(r"\|", "|")


class MathML(Extension):
    def extendMarkdown(self, md):
        # Each comes after code is set aside, and before escapes and emphasis are read.
        md.preprocessors.register(Blocks(md), "math_blocks", 22)
        md.inlinePatterns.register(Inline(INLINE, md), "math", 185)
        md.treeprocessors.register(Bars(md), "bars", 25)


def on_config(config):
    config.markdown_extensions.append(MathML())

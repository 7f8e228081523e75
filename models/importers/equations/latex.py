"""LaTeX to plain equations. Each line keeps its number, and `;` stands where a row or a formula ends."""

import re

from models.errors import ModelError, ModelLimitError
from models.importers import limits
from models.importers.equations.characters import GREEK, marked
from models.importers.equations.latex_commands import DROPPED, MARKS, SIZES, STYLES, WORDS

# Stands for a line's end in the source, which in a formula means no more than a space.
SOFT_BREAK = "\x1e"

_LATEX = re.compile(
    r"\\(?:begin|[dt]?frac|dot|left|mathrm|text\w*|cdot|to|\w*rightarrow|"
    + "|".join(GREEK)
    + r")(?![a-zA-Z])|\$[^$\n]*=|\\[\[(]|&="
)
_PIECE = re.compile(r"\\[a-zA-Z]+\*?|\\\\\*?(?:\[[-\d. ]*[a-z]{2}\])?|\\.|\$\$|.", re.DOTALL)
_DISPLAYS = (
    r"equation|align|alignat|eqnarray|gather|multline|displaymath|flalign|IEEEeqnarray|numcases|dmath|empheq"
)
_MATH = re.compile(
    rf"\$\$.*?\$\$|\$.*?\$|(?<!\\)\\\[.*?\\\]|\\\(.*?\\\)"
    rf"|\\begin\{{((?:{_DISPLAYS}|aligned|[dr]?cases|array|split)\*?)\}}.*?\\end\{{\1\}}",
    re.DOTALL,
)
_MACRO = re.compile(
    r"\\(?:(?:re)?newcommand\*?|def|DeclareMathOperator)\s*\{?(\\[a-zA-Z]+)\}?\s*(\[\d\])?\s*(?=\{)"
)


def is_latex(text: str) -> bool:
    return _LATEX.search(re.sub(r"(?<!\S)#.*", "", text)) is not None


def _blank(text: str) -> str:
    return "\n" * text.count("\n")


class _Reader:
    def __init__(self, text: str, line: int, macros: dict[str, tuple[int, str]], depth: int = 0) -> None:
        self._pieces = _PIECE.findall(text)[::-1]
        self._line, self._macros, self._depth = line, macros, depth
        self._pending_breaks = 0  # line ends that were passed and are yet to be written
        if depth > limits.NESTING:
            raise ModelLimitError(f"This is nested past the limit of {limits.NESTING} levels.", line)

    @property
    def _next(self) -> str:
        return self._pieces[-1] if self._pieces else ""

    def _take(self) -> str:
        piece = self._pieces.pop() if self._pieces else ""
        self._pending_breaks += piece.count("\n")
        self._line += piece.count("\n")
        return piece

    def _skip_spaces(self) -> None:
        while self._next.isspace():
            self._take()

    def raw(self, opener: str = "{", closer: str = "}") -> str:
        """The next argument as it was written: a group, or one piece."""
        self._skip_spaces()
        if self._next != opener:
            return self._take()
        line, depth = self._line, 0
        pieces: list[str] = []
        while piece := self._take():
            depth += (piece == opener) - (piece == closer)
            if depth == 0:
                return "".join(pieces[1:])
            pieces.append(piece)
        raise ModelError(f"The bracket {opener} is never closed.", line)

    def _plain(self, text: str) -> str:
        return _Reader(text, self._line, self._macros, self._depth + 1).text().replace(SOFT_BREAK, " ")

    def _argument(self) -> str:
        return self._plain(self.raw()).strip()

    def text(self) -> str:
        written = ""
        while self._next:
            piece = self._take()
            if piece == "_":
                written = self._subscript(written.rstrip(" "))
            elif piece == "^":
                written = self._superscript(written.rstrip(" "))
            elif piece == "{":
                written += self._group()
            elif piece.startswith("\\\\"):
                written += ";"
            elif piece[0] == "\\":
                written += self._command(piece[1:].rstrip("*") or "*", written)
            else:
                written += {"&": " ", "~": " ", "\n": " ", "$": "", "$$": "", "}": ""}.get(piece, piece)
            written, self._pending_breaks = written + SOFT_BREAK * self._pending_breaks, 0
            if len(written) > 2 * limits.TEXT_CHARACTERS:
                raise ModelLimitError("Written out, the LaTeX is too long.", self._line)
        return written

    def _group(self) -> str:
        self._pieces.append("{")
        inside = self.raw()
        above, over, below = inside.partition(r"\over ")
        if over and above.count("{") == above.count("}"):
            return _fraction(self._plain(above).strip(), self._plain(below).strip())
        return self._plain(inside)

    def _subscript(self, written: str) -> str:
        index = re.sub(r"[\s,]", "", self._argument())
        if written.endswith("∫"):
            return f"{written}_({index}) "
        if re.fullmatch(r"t(?:-.*|\^\(-\))?", index) and index != "t":
            return f"{written}({index})"
        if not re.fullmatch(r"\w+", index):
            raise ModelError(
                f"The subscript {index[:20]} is an index. Arrays cannot be expressed.", self._line
            )
        tail = re.search(r"(?:'|_(?:star|bar|hat|tilde)|\^\([^()]*\))$", written[-60:])
        stem = written.removesuffix(tail[0]) if tail else written
        return f"{stem}{'' if index.isdigit() else '_'}{index}{tail[0] if tail else ''} "

    def _superscript(self, written: str) -> str:
        raised = self._argument()
        if raised in ("'", "''", "*"):
            return written + ("_star " if raised == "*" else raised)
        return f"{written}^({raised})"

    def _command(self, word: str, written: str) -> str:
        if f"\\{word}" in self._macros:
            count, body = self._macros[f"\\{word}"]
            arguments = {str(index + 1): self.raw() for index in range(count)}
            return self._plain(re.sub(r"#(\d)", lambda match: arguments.get(match[1], ""), body))
        if word in WORDS:
            return WORDS[word]
        if SIZES.fullmatch(word):
            return self._delimiter(word, written.count("(") > written.count(")"))
        if STYLES.fullmatch(word):
            inside = self._argument()
            return f" {inside}" if inside == "d" else f" {inside} "
        if DROPPED.fullmatch(word):
            self.raw()
            return " "
        if word in MARKS or word in ("dot", "ddot"):
            letter, rest = re.fullmatch(r"(\w*)(.*)", self._argument(), re.DOTALL).groups()  # type: ignore[union-attr]
            primes = "'" * word.count("d")
            return f" {marked(letter, '', MARKS[word]) if word in MARKS else letter + primes}{rest} "
        match word:
            case "frac" | "dfrac" | "tfrac" | "cfrac" | "nicefrac" | "sfrac":
                return _fraction(self._argument(), self._argument())
            case "dv" | "odv":
                return _fraction(f"d{self._argument()}", f"d{self._argument()}")
            case "sqrt":
                degree = self._plain(self.raw("[", "]")) if self._next == "[" else None
                return f" ({self._argument()})^(1/({degree})) " if degree else f" sqrt({self._argument()}) "
            case "xrightarrow":
                return f" --({self._argument()})-> "
            case "overset" | "stackrel":
                above, sign = self._argument(), self._argument()
                return f" --({above})-> " if sign == "->" else sign
            case "underbrace" | "overbrace":
                inside = self._argument()
                self._skip_spaces()
                if self._next in ("_", "^"):
                    self._take()
                    self.raw()
                return f" {inside} "
            case "textcolor":
                self.raw()
                return self._argument()
            case "begin":
                return self._environment(self.raw().rstrip("*"), written)
            case "end":
                self.raw()
                return ";"
            case "[" | "]" | "(" | ")":
                return ""
        return f" \\{word} "

    def _delimiter(self, size: str, opened: bool) -> str:
        self._skip_spaces()
        if self._next not in (".", "|", r"\{", r"\lbrace", r"\}", r"\rbrace"):
            return ""
        sign = self._take()
        self._skip_spaces()
        if sign == "|":
            return " abs(" if size == "left" or size.endswith("l") else ")"
        if sign == "." or self._next in (r"\begin", "") or (sign == r"\}" and not opened):
            return ""
        return WORDS[sign[1:]]

    def _environment(self, name: str, written: str) -> str:
        self._skip_spaces()
        if self._next == "[" and name in ("array", "aligned", "empheq"):
            self.raw("[", "]")
        if name in ("array", "alignat", "alignedat", "tabular", "IEEEeqnarray", "numcases", "empheq"):
            self.raw()
        if name not in ("cases", "dcases", "array") or not written.rstrip(f" {SOFT_BREAK}").endswith("="):
            return ";"
        body = ""
        while self._next and self._next != r"\end":
            body += self._take()
        rows = [row.partition("&") for row in re.split(r"\\\\(?:\[[^\]]*\])?", body) if row.strip()]
        text = ""
        for index, (value, _, condition) in enumerate(rows):
            condition = re.sub(r"\b(?:if|for|when)\b", " ", self._plain(condition)).strip(" ,.;")
            value = self._plain(value).strip(" ,.;")
            text += f"{value}{')' * index}" if index == len(rows) - 1 else f"if({condition}, {value}, "
        return text


def _fraction(above: str, below: str) -> str:
    """A derivative stays in the form that people type."""
    if re.fullmatch(r"d\s*t", below) and above.startswith("d"):
        return f" {above}/dt "
    return f" (({above})/({below})) "


def formula(text: str) -> str:
    """A piece that stands alone, such as a table's cell."""
    return _Reader(text, 1, {}).text()


def _row(row: str, line: int, macros: dict[str, tuple[int, str]]) -> str:
    """A line with no LaTeX in it is plain text, in which beta_HV is one name."""
    return _Reader(row, line, macros).text() if re.search(r"[\\{}&~$]", row) else row


def plain(text: str) -> str:
    """Where formulas are set off from prose, the prose is left out, but for lines that give values."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = re.sub(r"(?m)^ *[-*+] +(?=\$[^$])", "", text)
    # A value may stand partly outside its dollar signs.
    text = re.sub(r"(?<!\S)\$([^$=\s][^$=\n]{0,40})\$ *= *([-+\d.e/]*\d)(?!\$)", r"$\1 = \2$", text)
    text = re.sub(
        r"(?<=\d)\$( *(?:[mb]illion|thousand|percent|\\%|(?:\\times|[x×/]) ?[\d^{}.-]+))", r"\1$", text
    )
    if len(re.findall(r"\\(?:begin|[\[(]|def|\w*command)", text)) > limits.LATEX_FORMULAS:
        raise ModelLimitError(f"The LaTeX is past the limit of {limits.LATEX_FORMULAS:,} formulas.")
    macros = {}
    while found := _MACRO.search(text):
        body = _Reader(text[found.end() : found.end() + 2_000], 1, {}).raw()
        macros[found[1]] = int((found[2] or "[0]")[1]), body
        end = found.end() + len(body) + 2
        text = text[: found.start()] + _blank(text[found.start() : end]) + text[end:]
    parts, start = [], 0
    spans = [match.span() for match in _MATH.finditer(text)]
    for begin, end in [*spans, (len(text), len(text))]:
        if (
            re.match(r"\\begin\{(?:d?cases|array)", text[begin:end])
            and "=" in text[start:begin].rpartition("\n")[2]
        ):
            begin = max(start, text.rfind("\n", 0, begin) + 1)  # the cases of a formula that began earlier
        line = text.count("\n", 0, start) + 1
        for offset, row in enumerate(text[start:begin].split("\n")):
            prose = spans and not (
                _LATEX.search(re.sub(r"\\(?:begin|text\w*)", "", row)) or re.search(r"=|->|^\s*[-+&]", row)
            )
            idle = prose or re.match(r"\s*\\(?:usepackage|documentclass|include)", row)
            parts.append("\n" * bool(offset) + ("" if idle else _row(row, line + offset, macros)))
        formula = _Reader(text[begin:end], text.count("\n", 0, begin) + 1, macros).text()
        inline = re.match(r"\$(?!\$)|\\\(", text[begin:end])
        # A formula within a sentence that gives no value only mentions something.
        parts.append(_blank(text[begin:end]) if inline and not re.search("=|->", formula) else f";{formula};")
        start = end
    return "".join(parts)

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
# A command, a row's end, an escaped character, $$, or any one character.
_PIECE = re.compile(r"\\[a-zA-Z]+\*?|\\\\\*?(?:\[[-\d. ]*[a-z]{2}\])?|\\.|\$\$|.", re.DOTALL)
_DISPLAYS = (
    r"equation|align|alignat|eqnarray|gather|multline|displaymath|flalign|IEEEeqnarray|numcases|dmath|empheq"
)
# A formula that is set off from prose.
_MATH = re.compile(
    rf"\$\$.*?\$\$|\$.*?\$|(?<!\\)\\\[.*?\\\]|\\\(.*?\\\)"
    rf"|\\begin\{{((?:{_DISPLAYS}|aligned|[dr]?cases|array|split)\*?)\}}.*?\\end\{{\1\}}",
    re.DOTALL,
)
_MACRO = re.compile(
    r"\\(?:(?:re)?newcommand\*?|def|DeclareMathOperator)\s*\{?(\\[a-zA-Z]+)\}?\s*(\[\d\])?\s*(?=\{)"
)


# Each macro of the text, with its number of arguments and its body.
_Macros = dict[str, tuple[int, str]]
_SILENT = {"&": " ", "~": " ", "\n": " ", "$": "", "$$": "", "}": ""}


def is_latex(text: str) -> bool:
    return _LATEX.search(re.sub(r"(?<!\S)#.*", "", text)) is not None


def _blank(text: str) -> str:
    return "\n" * text.count("\n")


class _Reader:
    """Turns one stretch of LaTeX into plain text. `written` is always the plain text so far."""

    def __init__(self, text: str, line: int, macros: _Macros, depth: int = 0) -> None:
        self._pieces = _PIECE.findall(text)[::-1]  # a stack, with the next piece on top
        self._line = line
        self._macros = macros
        self._depth = depth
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
            if piece == opener:
                depth += 1
            elif piece == closer:
                depth -= 1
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
                written += _SILENT.get(piece, piece)
            written += SOFT_BREAK * self._pending_breaks
            self._pending_breaks = 0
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
        # A subscript belongs to the name, so it goes before any prime, mark or power.
        found = re.search(r"(?:'|_(?:star|bar|hat|tilde)|\^\([^()]*\))$", written[-60:])
        tail = found[0] if found else ""
        subscript = index if index.isdigit() else f"_{index}"
        return f"{written.removesuffix(tail)}{subscript}{tail} "

    def _superscript(self, written: str) -> str:
        raised = self._argument()
        if raised == "*":
            return f"{written}_star "
        if raised in ("'", "''"):
            return written + raised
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
            return self._accent(word)
        return self._construct(word, written)

    def _accent(self, word: str) -> str:
        """A mark becomes part of the name, and each dot a prime."""
        argument = self._argument()
        letter = re.split(r"\W", argument)[0]
        rest = argument.removeprefix(letter)
        if word in MARKS:
            return f" {marked(letter, '', MARKS[word])}{rest} "
        primes = "'" if word == "dot" else "''"
        return f" {letter}{primes}{rest} "

    def _construct(self, word: str, written: str) -> str:
        """A command with arguments of its own kind. One that is not known stays, for the parser to refuse."""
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
        """The bracket after a sizing command. The brace that holds a system together is dropped."""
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
        return self._cases()

    def _cases(self) -> str:
        """The rows of a piecewise formula as nested `if`s. The last row is the `otherwise`."""
        body = ""
        while self._next and self._next != r"\end":
            body += self._take()
        rows = [row.partition("&") for row in re.split(r"\\\\(?:\[[^\]]*\])?", body) if row.strip()]
        text = ""
        for index, (value, _, condition) in enumerate(rows):
            condition = re.sub(r"\b(?:if|for|when)\b", " ", self._plain(condition)).strip(" ,.;")
            value = self._plain(value).strip(" ,.;")
            if index < len(rows) - 1:
                text += f"if({condition}, {value}, "
            else:
                text += value + ")" * index
        return text


def _fraction(above: str, below: str) -> str:
    """A derivative stays in the form that people type."""
    if re.fullmatch(r"d\s*t", below) and above.startswith("d"):
        return f" {above}/dt "
    return f" (({above})/({below})) "


def formula(text: str) -> str:
    """A piece that stands alone, such as a table's cell."""
    return _Reader(text, 1, {}).text()


def _row(row: str, line: int, macros: _Macros) -> str:
    """A line with no LaTeX in it is plain text, in which beta_HV is one name."""
    return _Reader(row, line, macros).text() if re.search(r"[\\{}&~$]", row) else row


def plain(text: str) -> str:
    """Where formulas are set off from prose, the prose is left out, but for lines that give values."""
    text = _prepared(text)
    if len(re.findall(r"\\(?:begin|[\[(]|def|\w*command)", text)) > limits.LATEX_FORMULAS:
        raise ModelLimitError(f"The LaTeX is past the limit of {limits.LATEX_FORMULAS:,} formulas.")
    text, macros = _without_macro_definitions(text)
    spans = [match.span() for match in _MATH.finditer(text)]
    parts, start = [], 0
    for begin, end in [*spans, (len(text), len(text))]:
        is_cases = re.match(r"\\begin\{(?:d?cases|array)", text[begin:end])
        if is_cases and "=" in text[start:begin].rpartition("\n")[2]:
            begin = max(start, text.rfind("\n", 0, begin) + 1)  # the formula began earlier on this line
        parts.append(_between_formulas(text[start:begin], _line_at(text, start), macros, bool(spans)))
        parts.append(_set_off_formula(text[begin:end], _line_at(text, begin), macros))
        start = end
    return "".join(parts)


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _prepared(text: str) -> str:
    """Without comments and bullets, and with each value wholly within its dollar signs."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = re.sub(r"(?m)^ *[-*+] +(?=\$[^$])", "", text)
    # $\beta$ = 0.3
    text = re.sub(r"(?<!\S)\$([^$=\s][^$=\n]{0,40})\$ *= *([-+\d.e/]*\d)(?!\$)", r"$\1 = \2$", text)
    # $N = 5$ million
    return re.sub(
        r"(?<=\d)\$( *(?:[mb]illion|thousand|percent|\\%|(?:\\times|[x×/]) ?[\d^{}.-]+))", r"\1$", text
    )


def _without_macro_definitions(text: str) -> tuple[str, _Macros]:
    macros = {}
    while found := _MACRO.search(text):
        body = _Reader(text[found.end() : found.end() + 2_000], 1, {}).raw()
        count = int(found[2].strip("[]")) if found[2] else 0
        macros[found[1]] = count, body
        end = found.end() + len(body) + 2
        text = text[: found.start()] + _blank(text[found.start() : end]) + text[end:]
    return text, macros


def _between_formulas(text: str, first_line: int, macros: _Macros, drop_prose: bool) -> str:
    rows = []
    for line, row in enumerate(text.split("\n"), first_line):
        has_latex = _LATEX.search(re.sub(r"\\(?:begin|text\w*)", "", row))
        is_prose = not has_latex and not re.search(r"=|->|^\s*[-+&]", row)
        is_preamble = re.match(r"\s*\\(?:usepackage|documentclass|include)", row)
        rows.append("" if is_preamble or (is_prose and drop_prose) else _row(row, line, macros))
    return "\n".join(rows)


def _set_off_formula(source: str, line: int, macros: _Macros) -> str:
    text = _Reader(source, line, macros).text()
    # A formula within a sentence that gives no value only mentions something.
    if re.match(r"\$(?!\$)|\\\(", source) and not re.search("=|->", text):
        return _blank(source)
    return f";{text};"

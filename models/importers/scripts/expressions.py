"""The expressions of R, MATLAB and Julia: calls, elements, vectors, ranges and anonymous functions."""

from collections.abc import Iterator
from contextlib import contextmanager

from models.importers.parsing import Arithmetic
from models.importers.tokens import OPENERS, Dialect, Token
from models.importers.tree import PI, Tree, call, name
from models.language.names import canonical

NOTHING = Tree("block")


def vector(items: list[Tree] | tuple[Tree, ...]) -> Tree:
    return Tree("vector", tuple(items))


class Expressions(Arithmetic):
    """Some expressions hold statements, which a subclass reads."""

    def __init__(self, tokens: list[Token], dialect: Dialect) -> None:
        super().__init__(tokens)
        self._dialect = dialect
        # The bracket that was opened last. Within it a line's end means nothing, or in a matrix a new row.
        self._within = ""

    @contextmanager
    def _inside(self, bracket: str) -> Iterator[None]:
        outer, self._within = self._within, bracket
        try:
            with self.deeper():
                yield
        finally:
            self._within = outer

    def _skip(self, *more: str) -> None:
        while self.take("\n", *more):
            pass

    @property
    def _in_matrix(self) -> bool:
        return self._within == "[" and self._dialect != "R"

    def infix(self, *texts: str) -> Token | None:
        if self._within and not self._in_matrix:
            self._skip()
        if self._in_matrix and self.at("+", "-") and not self.next.touching and self.ahead().touching:
            return None  # [a -b] has two elements
        if token := self.take(*texts):
            self._skip()
        return token

    def _statement(self) -> Tree:
        raise NotImplementedError

    def _block(self, *closers: str) -> Tree:
        raise NotImplementedError

    def _keyword(self, token: Token) -> Tree | None:
        raise NotImplementedError

    def side(self) -> Tree:
        ends = [self.sum()]
        while self.at(":") and self.ahead().text not in (")", ",", "]") and self.infix(":"):
            ends.append(self.sum())
        tree = ends[0] if len(ends) == 1 else Tree("range", (ends[0], ends[-1], *ends[1:-1]))
        if self.infix("=>"):
            return Tree("keyword", (self.expression(),), canonical(tree.text))
        if self._dialect == "Julia" and self.infix("->"):
            return Tree(
                "function", (tree if tree.op == "vector" else vector([tree]), self.expression(), NOTHING)
            )
        return tree

    def product(self) -> Tree:
        tree = self.power()
        while True:
            if sign := self.infix("*", ".*", "/"):
                tree = Tree(sign.text[-1], (tree, self.power()), "each" * (sign.text == ".*"), sign.line)
            elif self.infix("%"):
                tree = call("mod", tree, self.power())
            elif self.infix("%/%"):
                tree = call("floor", Tree("/", (tree, self.power())))
            elif self.infix("%>%", "|>") and (piped := self.power()):
                tree = Tree(
                    "apply", (piped.args[0], tree, *piped.args[1:]) if piped.op == "apply" else (piped, tree)
                )
            elif sign := self.infix("%*%"):
                tree = Tree("apply", (name("matrix multiplication"), tree, self.power()), line=sign.line)
            else:
                return tree

    def raised(self, base: Tree) -> Tree:
        while (
            self._dialect == "MATLAB" and self.at("^") and self.ahead().text not in "+-" and self.infix("^")
        ):
            base = Tree("^", (base, self.operand()))  # from the left, unlike the others
        return super().raised(base)

    def _items(self, opener: Token) -> list[Tree]:
        items = []
        with self._inside(opener.text if opener.text != "{" else "["):
            while True:
                self._skip(",", ";")
                if self.at(*OPENERS.values()) or self.next.kind == "end":
                    break
                key = self.next
                if key.kind in ("name", "string") and self.ahead().text == "=":
                    self.index += 2
                    self._skip()
                    items.append(Tree("keyword", (self.expression(),), canonical(key.text), key.line))
                elif self.at(":", "~") and self.ahead().text in (")", ",", "]"):
                    items.append(Tree("all", line=self.take(":", "~").line))  # type: ignore[union-attr]
                else:
                    items.append(self._statement() if self._dialect == "R" else self.expression())
                if not self._in_matrix:
                    self._skip()
                    if not self.at(",", ";", *OPENERS.values()):
                        raise self.next.unexpected()
        self.close(opener)
        return items

    def operand(self) -> Tree:
        tree = self._atom()
        while True:
            token = self.next
            attached = token.touching or (self._dialect != "Julia" and not self._in_matrix)
            if (
                tree.op == "number"
                and self._dialect == "Julia"
                and token.touching
                and (token.kind == "name" or self.at("("))
            ):
                return Tree("*", (tree, self.power()))
            if attached and self.take("("):
                tree = Tree("apply", (tree, *self._items(token)), line=token.line)
            elif attached and self._dialect != "MATLAB" and self.take("["):
                items = self._items(token)
                tree = Tree(
                    "index",
                    (tree, *(items[0].args if items and items[0].op == "vector" else items)),
                    line=token.line,
                )
            elif self.at("$", ".", "::") and self.ahead().kind == "name":
                member = self.ahead()
                self.index += 2
                if token.text != "::":
                    tree = Tree("member", (tree,), canonical(member.text), token.line)
                elif self._dialect == "R":
                    tree = name(member.text, token.line)
            elif not (token.touching and self.take("'", ".")):  # a transpose, or Julia's broadcast
                return tree

    def _atom(self) -> Tree:
        token = self.next
        if self._dialect == "R" and (found := self._construct(token)):
            return found
        if self._dialect == "Julia" and self.at("if", "begin") and (found := self._keyword(token)):
            return found
        if self.take(*OPENERS):
            by_name = self.at(";")
            items = self._items(token)
            listed = (
                token.text != "(" or len(items) != 1 or by_name or self.tokens[self.index - 2].text == ","
            )
            return (
                Tree("vector", tuple(items), "by name" * by_name)
                if listed or items[0].op == "keyword"
                else items[0]
            )
        if self._dialect == "MATLAB" and self.take("@"):
            if opener := self.take("("):
                return Tree(
                    "function", (vector(self._items(opener)), self.expression(), NOTHING), line=token.line
                )
            return self._atom()
        if self._dialect == "Julia" and self.at(":") and self.ahead().kind == "name":
            self.index += 2
            return Tree("string", text=self.tokens[self.index - 1].text)
        if token.kind not in ("name", "number", "string"):
            raise token.unexpected()
        self.index += 1
        if token.text == "π":
            return PI
        return Tree(
            token.kind, text=canonical(token.text) if token.kind == "name" else token.text, line=token.line
        )

    def _construct(self, token: Token) -> Tree | None:
        """In R these are values like any other."""
        if self.take("{"):
            block = self._block("}")
            self.close(token)
            return block
        if not (self.at("function", "\\", "if", "for", "while") and self.ahead().text == "("):
            return None
        opener = self.ahead()
        self.index += 2
        counter = name(self.next.text)
        if token.text == "for":
            self.index += 2 * (self.ahead().text == "in")
        items = self._items(opener)
        self._skip()
        with self.deeper():
            body = self._statement()
            if token.text in ("for", "while"):
                return Tree(
                    "loop", (counter if token.text == "for" else NOTHING, body), token.text, token.line
                )
            if token.text != "if":
                return Tree("function", (vector(items), body, NOTHING), line=token.line)
            mark = self.index
            self._skip()
            if not self.infix("else"):
                self.index = mark
                return Tree("branch", (*(items[:1] or [NOTHING]), body, NOTHING), line=token.line)
            return Tree("branch", (*(items[:1] or [NOTHING]), body, self._statement()), line=token.line)

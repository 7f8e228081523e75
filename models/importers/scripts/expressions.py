"""The expressions of R, MATLAB and Julia: calls, elements, vectors, ranges and anonymous functions."""

from collections.abc import Iterator
from contextlib import contextmanager

from models.importers.parsing import Arithmetic
from models.importers.scripts.nodes import BY_NAME, ELEMENTWISE, NOTHING, vector
from models.importers.tokens import OPENERS, Dialect, Token
from models.importers.tree import PI, Tree, call, name
from models.language.names import canonical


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
        """Consume line ends, and these tokens."""
        while self.take("\n", *more):
            pass

    @property
    def _in_matrix(self) -> bool:
        return self._within == "[" and self._dialect != "R"

    def infix(self, *texts: str) -> Token | None:
        if self._within and not self._in_matrix:
            self._skip()
        if self._in_matrix and self.at("+", "-") and not self.next.adjacent and self.ahead().adjacent:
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
        """A sum, a range a:b or a:step:b, a pair key => value, or Julia's x -> body."""
        ends = [self.sum()]
        while self.at(":") and self.ahead().text not in (")", ",", "]") and self.infix(":"):
            ends.append(self.sum())
        tree = ends[0] if len(ends) == 1 else Tree("range", (ends[0], ends[-1], *ends[1:-1]))
        if self.infix("=>"):
            return Tree("keyword", (self.expression(),), canonical(tree.text))
        if self._dialect == "Julia" and self.infix("->"):
            arguments = tree if tree.op == "vector" else vector([tree])
            return Tree("function", (arguments, self.expression(), NOTHING))
        return tree

    def product(self) -> Tree:
        tree = self.power()
        while True:
            if sign := self.infix("*", "/"):
                tree = Tree(sign.text, (tree, self.power()), line=sign.line)
            elif sign := self.infix(".*"):
                tree = Tree("*", (tree, self.power()), ELEMENTWISE, sign.line)
            elif self.infix("%"):
                tree = call("mod", tree, self.power())
            elif self.infix("%/%"):
                tree = call("floor", Tree("/", (tree, self.power())))
            elif self.infix("%>%", "|>"):
                tree = _piped(tree, self.power())
            elif sign := self.infix("%*%"):
                tree = Tree("apply", (name("matrix multiplication"), tree, self.power()), line=sign.line)
            else:
                return tree

    def raised(self, base: Tree) -> Tree:
        if self._dialect == "MATLAB":  # which takes a^b^c from the left, unlike the others
            while self.at("^") and self.ahead().text not in "+-" and self.infix("^"):
                base = Tree("^", (base, self.operand()))
        return super().raised(base)

    def _items(self, opener: Token) -> list[Tree]:
        """The arguments or elements up to the bracket that closes `opener`."""
        items = []
        with self._inside("[" if opener.text == "{" else opener.text):
            while True:
                self._skip(",", ";")
                if self.at(*OPENERS.values()) or self.next.kind == "end":
                    break
                items.append(self._item())
                if not self._in_matrix:
                    self._skip()
                    if not self.at(",", ";", *OPENERS.values()):
                        raise self.next.unexpected()
        self.close(opener)
        return items

    def _item(self) -> Tree:
        token = self.next
        if token.kind in ("name", "string") and self.ahead().text == "=":
            self.index += 2
            self._skip()
            return Tree("keyword", (self.expression(),), canonical(token.text), token.line)
        if self.at(":", "~") and self.ahead().text in (")", ",", "]"):
            self.index += 1
            return Tree("all", line=token.line)
        return self._statement() if self._dialect == "R" else self.expression()

    def operand(self) -> Tree:
        """An atom, with the calls, indices and members that follow it."""
        tree = self._atom()
        while True:
            token = self.next
            is_coefficient = self._dialect == "Julia" and tree.op == "number" and token.adjacent
            if is_coefficient and (token.kind == "name" or self.at("(")):  # 2x, 2(x + y)
                return Tree("*", (tree, self.power()))
            # In Julia and in a matrix, a bracket after a space begins something new.
            attached = token.adjacent or (self._dialect != "Julia" and not self._in_matrix)
            if attached and self.take("("):
                tree = Tree("apply", (tree, *self._items(token)), line=token.line)
            elif attached and self._dialect != "MATLAB" and self.take("["):
                indices = self._items(token)
                if indices and indices[0].op == "vector":  # R's x[[1]]
                    indices = list(indices[0].args)
                tree = Tree("index", (tree, *indices), line=token.line)
            elif self.at("$", ".", "::") and self.ahead().kind == "name":
                member = self.ahead()
                self.index += 2
                if token.text != "::":
                    tree = Tree("member", (tree,), canonical(member.text), token.line)
                elif self._dialect == "R":  # package::name. In Julia a type follows, and is passed over.
                    tree = name(member.text, token.line)
            elif token.adjacent and self.take("'", "."):
                continue  # a transpose, or Julia's broadcast, which change no element
            else:
                return tree

    def _atom(self) -> Tree:
        token = self.next
        if self._dialect == "R" and (found := self._r_construct(token)):
            return found
        if self._dialect == "Julia" and self.at("if", "begin") and (found := self._keyword(token)):
            return found
        if self.take(*OPENERS):
            return self._bracketed(token)
        if self._dialect == "MATLAB" and self.take("@"):
            opener = self.take("(")
            if opener is None:  # a handle to a function that has a name
                return self._atom()
            arguments = vector(self._items(opener))
            return Tree("function", (arguments, self.expression(), NOTHING), line=token.line)
        if self._dialect == "Julia" and self.at(":") and self.ahead().kind == "name":
            symbol = self.ahead()
            self.index += 2
            return Tree("string", text=symbol.text)
        if token.kind not in ("name", "number", "string"):
            raise token.unexpected()
        self.index += 1
        if token.text == "π":
            return PI
        if token.kind == "name":
            return name(canonical(token.text), token.line)
        return Tree(token.kind, text=token.text, line=token.line)

    def _bracketed(self, opener: Token) -> Tree:
        """A vector or a tuple, or one expression in round brackets."""
        by_name = self.at(";")
        items = self._items(opener)
        if by_name:
            return Tree("vector", tuple(items), BY_NAME)
        trailing_comma = self.tokens[self.index - 2].text == ","
        if opener.text == "(" and len(items) == 1 and not trailing_comma and items[0].op != "keyword":
            return items[0]
        return vector(items)

    def _r_construct(self, token: Token) -> Tree | None:
        """A block, a function, a loop or an `if`, which in R are values like any other."""
        if self.take("{"):
            block = self._block("}")
            self.close(token)
            return block
        if not (self.at("function", "\\", "if", "for", "while") and self.ahead().text == "("):
            return None
        opener = self.ahead()
        self.index += 2
        counter = NOTHING
        if token.text == "for":
            counter = name(self.next.text)
            if self.ahead().text == "in":
                self.index += 2
        items = self._items(opener)
        self._skip()
        with self.deeper():
            body = self._statement()
            if token.text in ("for", "while"):
                return Tree("loop", (counter, body), token.text, token.line)
            if token.text == "if":
                condition = items[0] if items else NOTHING
                return Tree("branch", (condition, body, self._r_else()), line=token.line)
            return Tree("function", (vector(items), body, NOTHING), line=token.line)

    def _r_else(self) -> Tree:
        """The `else` branch, which may begin on a later line."""
        start = self.index
        self._skip()
        if self.infix("else"):
            return self._statement()
        self.index = start
        return NOTHING


def _piped(value: Tree, target: Tree) -> Tree:
    """x |> f(y) is f(x, y), and x |> f is f(x)."""
    if target.op == "apply":
        callee, *arguments = target.args
        return Tree("apply", (callee, value, *arguments))
    return Tree("apply", (target, value))

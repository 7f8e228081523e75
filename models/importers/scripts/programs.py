"""R, MATLAB and Julia to trees. A statement that cannot be read is kept as `unread`, with the reason.

Beyond those of a formula, the operations are: block, assign, branch, loop, return, function (whose parts are
its arguments, its body and the names of its results), apply, index, member, keyword, vector, range, string.
"""

from dataclasses import replace

from models.errors import ModelError, ModelLimitError
from models.importers.scripts.expressions import NOTHING, Expressions, vector
from models.importers.tokens import OPENERS, Dialect, Token, tokenize
from models.importers.tree import Tree, name

_ENDS = ("end", "endif", "endfor", "endwhile", "endfunction")
_ASSIGN = ("=", "<-", "<<-", "+=", "-=", "*=", "/=")


def parse_program(text: str, dialect: Dialect) -> list[Tree]:
    return _Program(tokenize(text, 1, dialect), dialect).statements()


class _Program(Expressions):
    def statements(self, *closers: str) -> list[Tree]:
        found: list[Tree] = []
        while True:
            self._skip(";", ",")
            if self.next.kind == "end" or self.at(*closers):
                return found
            start = self.index
            try:
                statement = self._statement()
                if not (self.at("\n", ";", ",", *closers) or self.next.kind == "end"):
                    raise self.next.unexpected()
                found.append(statement)
            except ModelLimitError:
                raise
            except ModelError as error:
                found.append(self._unread(start, error))

    def _unread(self, start: int, error: ModelError) -> Tree:
        """Pass the statement, and note the names that it may have set."""
        self.index, depth, targets, left = start, 0, [], True
        while self.next.kind != "end" and (self.index == start or depth > 0 or not self.at("\n", ";", "}")):
            depth += self.at(*OPENERS) - self.at(*OPENERS.values())
            left = left and not (depth <= 0 and self.at(*_ASSIGN))
            targets += [name(self.next.text)] if left and self.next.kind == "name" else []
            self.index += 1
        return Tree("unread", () if left else tuple(targets), error.cause, error.line)

    def _block(self, *closers: str) -> Tree:
        with self._inside(""):
            return Tree("block", tuple(self.statements(*closers)))

    def _statement(self) -> Tree:
        token = self.next
        if self._dialect != "R":
            if (
                self._dialect == "Julia" and self.take("@") and self.next.kind == "name"
            ):  # @unpack a, b = p, and @inbounds
                unpacks = self.next.text == "unpack"
                self.index += 1
                inner = self._statement()
                return replace(inner, text="by name") if unpacks and inner.op == "assign" else inner
            if self.take("global") and self._dialect == "MATLAB":
                shared = []
                while self.next.kind == "name":
                    shared.append(self.operand())
                return Tree("global", tuple(shared))
            self.take("const", "local")
            if found := self._keyword(token):
                return found
        tree = self._list()
        if sign := self.infix(*_ASSIGN):
            right = self._statement()
            if sign.text[0] in "+-*/":
                right = Tree(sign.text[0], (tree, right))
            if self._dialect == "Julia" and tree.op == "apply":  # f(x) = ...
                return Tree(
                    "function", (vector(tree.args[1:]), right, NOTHING), tree.args[0].text, token.line
                )
            return Tree("assign", (tree, right), "shared" * (sign.text == "<<-"), token.line)
        return tree

    def _list(self) -> Tree:
        items = [self.expression()]
        while self._dialect == "Julia" and not self._within and self.infix(","):
            items.append(self.expression())
        return items[0] if len(items) == 1 else vector(items)

    def _keyword(self, token: Token) -> Tree | None:
        """The statements of MATLAB and Julia that `end` closes."""
        if self.take("function"):
            head, results = self.expression(), NOTHING
            if self.take("="):
                results, head = head if head.op == "vector" else vector([head]), self.expression()
            called, *arguments = head.args if head.op == "apply" else (head,)
            if head.op == "vector":  # Julia's function (du, u, p, t), which has no name
                called, arguments = NOTHING, list(head.args)
            tree = Tree(
                "function", (vector(arguments), self._block(*_ENDS), results), called.text, token.line
            )
        elif self.take("if", "elseif"):
            condition, then = self.expression(), self._block("else", "elseif", *_ENDS)
            if self.at("elseif"):
                with self.deeper():
                    return Tree("branch", (condition, then, self._statement()), line=token.line)
            tree = Tree("branch", (condition, then, self._block(*_ENDS) if self.take("else") else NOTHING))
        elif self.take("for", "while", "switch", "try", "parfor"):
            counter = name(self.next.text) if token.text.endswith("for") else NOTHING
            while not self.at("\n") and self.next.kind != "end":
                self.index += 1
            tree = Tree("loop", (counter, self._block(*_ENDS)), token.text, token.line)
        elif self.take("begin", "let"):
            tree = self._block(*_ENDS)
        elif self.take("return"):
            return Tree("return", () if self.at("\n", ";") else (self._list(),), line=token.line)
        else:
            return None
        self.take(*_ENDS)
        return tree

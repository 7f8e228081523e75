"""The statements of R, MATLAB and Julia, as the trees of `nodes`.

A statement that cannot be parsed is kept as `unread`. It is an error only if the model needs what it sets.
"""

from dataclasses import replace

from models.errors import ModelError, ModelLimitError
from models.importers.scripts.expressions import Expressions
from models.importers.scripts.nodes import BY_NAME, NONLOCAL, NOTHING, vector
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
        """Skip the statement, and note the names before its assignment sign, which it may have set."""
        self.index = start
        depth, names, assigns = 0, [], False
        while self.next.kind != "end":
            if self.index > start and depth <= 0 and self.at("\n", ";", "}"):
                break
            if self.at(*OPENERS):
                depth += 1
            elif self.at(*OPENERS.values()):
                depth -= 1
            elif depth <= 0 and self.at(*_ASSIGN):
                assigns = True
            elif not assigns and self.next.kind == "name":
                names.append(name(self.next.text))
            self.index += 1
        return Tree("unread", tuple(names) if assigns else (), error.cause, error.line)

    def _block(self, *closers: str) -> Tree:
        with self._inside(""):
            return Tree("block", tuple(self.statements(*closers)))

    def _statement(self) -> Tree:
        token = self.next
        if self._dialect == "Julia" and self.take("@") and self.next.kind == "name":
            return self._macro()
        if self._dialect != "R":
            if self.take("global") and self._dialect == "MATLAB":
                names = []
                while self.next.kind == "name":
                    names.append(self.operand())
                return Tree("global", tuple(names))
            self.take("const", "local")
            if found := self._keyword(token):
                return found
        left = self._list()
        sign = self.infix(*_ASSIGN)
        if sign is None:
            return left
        right = self._statement()
        if sign.text in ("+=", "-=", "*=", "/="):
            right = Tree(sign.text[0], (left, right))
        if self._dialect == "Julia" and left.op == "apply":  # f(x) = ...
            function, *arguments = left.args
            return Tree("function", (vector(arguments), right, NOTHING), function.text, token.line)
        return Tree("assign", (left, right), NONLOCAL if sign.text == "<<-" else "", token.line)

    def _macro(self) -> Tree:
        """Julia's @unpack a, b = p. Any other macro, such as @inbounds, is passed over."""
        macro = self.next.text
        self.index += 1
        statement = self._statement()
        if macro == "unpack" and statement.op == "assign":
            return replace(statement, text=BY_NAME)
        return statement

    def _list(self) -> Tree:
        """An expression, or Julia's tuple without brackets."""
        items = [self.expression()]
        while self._dialect == "Julia" and not self._within and self.infix(","):
            items.append(self.expression())
        return items[0] if len(items) == 1 else vector(items)

    def _keyword(self, token: Token) -> Tree | None:
        """A statement of MATLAB or Julia that begins with a keyword. None if the next one does not."""
        if self.take("function"):
            return self._function(token)
        if self.take("if", "elseif"):
            return self._branch(token)
        if self.take("for", "while", "switch", "try", "parfor"):
            counter = name(self.next.text) if token.text.endswith("for") else NOTHING
            while not self.at("\n") and self.next.kind != "end":
                self.index += 1
            return Tree("loop", (counter, self._until_end()), token.text, token.line)
        if self.take("begin", "let"):
            return self._until_end()
        if self.take("return"):
            return Tree("return", () if self.at("\n", ";") else (self._list(),), line=token.line)
        return None

    def _until_end(self) -> Tree:
        block = self._block(*_ENDS)
        self.take(*_ENDS)
        return block

    def _function(self, token: Token) -> Tree:
        signature, results = self.expression(), NOTHING
        if self.take("="):  # MATLAB's function [a, b] = f(x)
            results = signature if signature.op == "vector" else vector([signature])
            signature = self.expression()
        if signature.op == "apply":
            function_name, arguments = signature.args[0].text, signature.args[1:]
        elif signature.op == "vector":  # Julia's function (du, u, p, t), which has no name
            function_name, arguments = "", signature.args
        else:
            function_name, arguments = signature.text, ()
        return Tree("function", (vector(arguments), self._until_end(), results), function_name, token.line)

    def _branch(self, token: Token) -> Tree:
        condition = self.expression()
        then = self._block("else", "elseif", *_ENDS)
        if self.at("elseif"):
            with self.deeper():
                return Tree("branch", (condition, then, self._statement()), line=token.line)
        otherwise = self._block(*_ENDS) if self.take("else") else NOTHING
        self.take(*_ENDS)
        return Tree("branch", (condition, then, otherwise))

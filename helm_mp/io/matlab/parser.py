"""MATLAB text to statements. Whatever lies outside the subset is refused, never skipped."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from helm_mp.core import exact, limits
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Array
from helm_mp.io.matlab import syntax
from helm_mp.io.matlab.scanner import Scanner
from helm_mp.io.matlab.syntax import Expression, Operation, Reference, Statement

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_FIELD = re.compile(r"\.([A-Za-z][A-Za-z0-9_]*)")
_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?![*/^'\\]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_STRING = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n\\]|"")*+)\"""")
_TRANSPOSE = re.compile(r"\.?'")
_SEPARATORS = re.compile(r"(?:[\s;,]++|[%#][^\n]*+)*+", re.ASCII)
_BLANK_ROWS = re.compile(r"(?:[\s;]++|[%#][^\n]*+)*+", re.ASCII)
_OPERATOR = re.compile(r"\|\|?|&&?|[=~!<>]=|[<>:+\-]|\.?[*/^]")
_PREFIX = re.compile(r"[-+~!]")
_HEADER = re.compile(
    r"(?:\[(?P<several>[\w\s,]*)\]|(?P<one>\w+))\s*=\s*[^\s(%;,]+[ \t]*(?:\([\w \t,]*\))?"
)
# Nearly every row of a real file is plain numbers, and is read by this one expression.
_PLAIN = r"[-+]?+(?:[0-9]{1,99}+(?:\.[0-9]{0,999}+)?+|\.[0-9]{1,999}+)(?:[eE][-+]?+[0-9]{1,3}+)?+"
_PLAIN_ROW = re.compile(rf"({_PLAIN}(?:[ \t]++{_PLAIN})*+)[ \t]*+(?:;|(?=[\n%]))")
# Large files have whole lines of them, which are taken many at a time.
_NUMBER_LINES = re.compile(r"(?:[ \t]*+[-+.0-9][-+.0-9eE \t]*+;\n){1,500}+")
_PLAIN_NUMBERS = re.compile(rf"(?:{_PLAIN}(?: |\Z))*+")
_NAME_LINES = re.compile(r"(?:[ \t]*+'[^'\n]*+';\n)++")
_NAME_ROW = re.compile(r"'[^'\n]*+'[ \t]*+;")

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "", "^ .^")
_PRECEDENCE = {symbol: level for level, group in enumerate(_LEVELS) for symbol in group.split()}
_POWER = _PRECEDENCE["^"]
_BLOCK_ENDS = ("end", "endif", "endfor", "endfunction", "else", "elseif")
_UNSUPPORTED = ("parfor", "while", "switch", "try", "function", "global", "persistent", "do")
# Commands that only tend the screen, and so cannot change a case.
_SCREEN_COMMANDS = ("clc", "clf", "close", "disp", "format", "more", "tic", "toc", "warning")
_CLEAR_COMMANDS = ("clear", "clearvars")
_CLEAR_EVERYTHING = {"all", "-all", "-a", "variables", "classes"}
_TEXT = r"""'[^'\n]*+'|"[^"\n]*+\""""
_WORD = rf"{_TEXT}|[-\w*][-\w*:.]*+"
# The rest of a command: words, or texts in parentheses, as in "clear all" and "clear('all')".
_COMMAND_WORDS = re.compile(
    rf"(?:(?:[ \t]++(?:{_WORD}))*+|[ \t]*+\((?:[ \t,]|{_TEXT})*+\))[ \t]*+(?=[;,\n%#]|\Z)"
)
_DECIMAL_COMMA = "a number seems to have a decimal comma; write decimals with a point, as in 0.0576"


def _as_block(lines: str, known: dict[str, str]) -> Array | None:
    """Equally long lines of plain numbers. Each text is checked and stored once, in `known`."""
    words = lines.replace(";", " ;").split()
    height = lines.count("\n")
    before = len(known)
    ends = slice((width := len(words) // height) - 1, None, width)
    if len(words) % height or words[ends].count(";") != height:
        return None
    del words[ends]
    cells = np.fromiter(map(known.setdefault, words, words), object, len(words))
    if _PLAIN_NUMBERS.fullmatch(" ".join(islice(reversed(known), len(known) - before))):
        return cells.reshape(height, -1)
    known.clear()
    return None


class Parser(Scanner):
    _depth = _loops = 0
    _in_brackets = False
    _in_index = False

    def program(self) -> syntax.Program:
        outputs: tuple[str, ...] = ()
        self.match(_SEPARATORS)
        start = self.position
        if self._word() == "function":
            self.skip()
            if not (header := self.match(_HEADER)):
                raise self.unexpected("a header such as 'function mpc = name'")
            outputs = tuple(re.findall(r"\w+", header["one"] or header["several"]))
        else:
            self.position = start
        body, closing = self._block()
        if closing and not (outputs and closing in ("end", "endfunction")):
            raise self.error(f"this '{closing}' closes nothing; remove it")
        self.match(_SEPARATORS)
        if self.peek():
            raise self.error("code follows the end of the function; remove it")
        return syntax.Program(outputs, body)

    def lone_expression(self) -> Expression:
        expression = self._expression()
        if self.peek():
            raise self.unexpected("the end of the value")
        return expression

    def _word(self) -> str:
        name = self.match(_NAME)
        return name[0] if name else ""

    @contextmanager
    def _nested(self, in_brackets: bool, in_index: bool) -> Iterator[None]:
        before = self._depth, self._in_brackets, self._in_index
        self._deepen()
        self._in_brackets = in_brackets
        self._in_index = in_index
        yield
        self._depth, self._in_brackets, self._in_index = before

    def _deepen(self) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self.error(f"nesting is deeper than the limit of {limits.NESTING}; simplify it")

    def _block(self) -> tuple[list[Statement], str]:
        """Statements up to a closing keyword or the end of the file, and that keyword."""
        body: list[Statement] = []
        while True:
            self.match(_SEPARATORS)
            start = self.position
            word = self._word()
            if word in _BLOCK_ENDS or not (word or self.peek()):
                return body, word
            if word in _UNSUPPORTED:
                raise self.error(
                    f"'{word}' is not supported in case files; run the file in MATPOWER, save "
                    "the result with savecase and load that"
                )
            if word == "if":
                body.append(self._if())
            elif word == "for":
                body.append(self._for())
            elif word in ("return", "break", "continue"):
                if word != "return" and not self._loops:
                    raise self.error(f"this '{word}' is in no loop; remove it")
                body.append(syntax.Jump(word))
            elif word in _SCREEN_COMMANDS and self.match(_COMMAND_WORDS):
                continue
            elif word in _CLEAR_COMMANDS and (words := self.match(_COMMAND_WORDS)):
                body.append(self._clear(words[0]))
            else:
                self.position = start
                body.append(self._assignment())

    def _clear(self, words: str) -> syntax.Clear:
        names = tuple(word.strip("'\"") for word in re.findall(_WORD, words))
        if not names or names[0] in _CLEAR_EVERYTHING:
            return syntax.Clear(("*",))
        if option := next((name for name in names if name.startswith("-")), None):
            raise self.error(f"the option {option} is not supported; name the variables to clear")
        return syntax.Clear(names)

    def _if(self) -> syntax.If:
        branches = []
        opened = self.line
        keyword = "if"
        with self._nested(False, False):
            while keyword in ("if", "elseif", "else"):
                line = self.line
                is_last = keyword == "else"
                condition = syntax.Number("1") if is_last else self._expression()
                body, keyword = self._block()
                branches.append(syntax.Branch(line, condition, body))
                if is_last:
                    break
        if keyword not in ("end", "endif"):
            raise self.error("this 'if' has no matching 'end'; add one", opened)
        return syntax.If(branches)

    def _for(self) -> syntax.For:
        line = self.line
        is_bracketed = self.take("(")
        self.skip()
        if not (name := self._word()) or not self.take("="):
            raise self.unexpected("a loop such as 'for k = 1:n'")
        with self._nested(False, False):
            values = self._expression()
            if is_bracketed and not self.take(")"):
                raise self.unexpected("')'")
            self._loops += 1
            body, keyword = self._block()
            self._loops -= 1
        if keyword not in ("end", "endfor"):
            raise self.error("this 'for' has no matching 'end'; add one", line)
        return syntax.For(line, name, values, body)

    def _assignment(self) -> syntax.Assignment:
        line = self.line
        targets: list[Reference] = []
        if self.take("["):
            while not self.take("]"):
                targets.append(Reference(("~",)) if self.take("~") else self._reference())
                self.take(",")
        else:
            targets.append(self._reference())
        if self.take("="):
            statement = syntax.Assignment(line, tuple(targets), self._expression())
        elif len(targets) == 1:
            statement = syntax.Assignment(line, (), targets[0])
        else:
            raise self.unexpected("'='")
        self.skip()
        if self.peek() == "," and self.peek(2)[1:].isdigit():
            raise self.error(_DECIMAL_COMMA)
        if self.peek() not in ";,\n":
            raise self.unexpected("the end of the statement")
        return statement

    def _reference(self) -> Reference:
        self.skip()
        if not (name := self._word()):
            raise self.unexpected("a name")
        path = [name]
        while field := self.match(_FIELD):
            path.append(field[1])
        if len(path) > limits.NESTING:
            raise self.error(f"fields nest deeper than the limit of {limits.NESTING}; flatten them")
        # Between brackets, "a (1)" is two items.
        if (self._in_brackets and self.peek() != "(") or not self.take("("):
            return Reference(tuple(path))
        arguments: list[Expression] = []
        with self._nested(False, True):
            while not self.take(")"):
                if arguments and not self.take(","):
                    raise self.unexpected("',' or ')'")
                arguments.append(Operation(":") if self.take(":") else self._expression())
        return Reference(tuple(path), tuple(arguments))

    def _operator(self, weakest: int) -> str | None:
        """Consume the next binary operator, if it binds at least so strongly."""
        start = self.position
        spaced = self.skip()
        found = self.match(_OPERATOR)
        # Between brackets, "1 -2" is two items and "1 - 2" is one.
        signs_an_item = (
            found and found[0] in "+-" and self._in_brackets and spaced and not self.skip()
        )
        if found and not signs_an_item and _PRECEDENCE[found[0]] >= weakest:
            return found[0]
        self.position = start
        return None

    def _expression(self, weakest: int = 0) -> Expression:
        depth = self._depth
        left = self._operand(weakest)
        while symbol := self._operator(weakest):
            self._deepen()
            operands = [left, self._expression(_PRECEDENCE[symbol] + 1)]
            if symbol == ":" and self._operator(_PRECEDENCE[":"]):
                operands.append(self._expression(_PRECEDENCE[":"] + 1))
            left = Operation(symbol, tuple(operands))
        self._depth = depth
        return left

    def _operand(self, weakest: int) -> Expression:
        self.skip()
        if prefix := self.match(_PREFIX):
            # -2^2 is -(2^2), but 2^-2^2 is (2^-2)^2.
            self._deepen()
            return Operation(prefix[0], (self._expression(max(weakest, _POWER)),))
        operand = self._primary()
        while self.match(_TRANSPOSE):
            if weakest > _POWER:
                raise self.error("a transpose after a power is unclear; add parentheses")
            self._deepen()
            operand = Operation("'", (operand,))
        return operand

    def _primary(self) -> Expression:
        if number := self.match(_NUMBER):
            try:
                return syntax.Number(exact.literal(number[0].lower().replace("d", "e")))
            except HelmError as error:
                raise self.error(error) from None
        if string := self.match(_STRING):
            return syntax.Text((string[1] or "").replace("''", "'") or string[2] or "")
        if self.take("("):
            with self._nested(False, self._in_index):
                inner = self._expression()
            if not self.take(")"):
                raise self.unexpected("')'")
            return inner
        for opening, closing in ("[]", "{}"):
            if self.take(opening):
                with self._nested(True, self._in_index):
                    return syntax.Brackets(self._rows(closing), is_cell=opening == "{")
        if not _NAME.match(self.peek()):
            raise self.unexpected("a value")
        reference = self._reference()
        return Operation("end") if self._in_index and reference.path == ("end",) else reference

    def _rows(self, closing: str) -> list[syntax.Row]:
        rows = list[syntax.Row]()
        opened = self.line
        known = dict[str, str]()
        irregular_until = 0
        while True:
            self.match(_BLANK_ROWS)
            line = self.line
            start = self.position
            if closing == "]" and start >= irregular_until and (lines := self.match(_NUMBER_LINES)):
                if (block := _as_block(lines[0], known)) is None:
                    self.position = start
                    irregular_until = lines.end()
                else:
                    rows.append(syntax.Row(line, block))
            elif closing == "}" and (names := self.match(_NAME_LINES) or self.match(_NAME_ROW)):
                rows.append(syntax.Row(line, np.array(names[0].split("'")[1::2], object)[:, None]))
            elif closing == "]" and (plain := self.match(_PLAIN_ROW)):
                rows.append(syntax.Row(line, np.array([plain[1].split()], object)))
            elif self.take(closing):
                return rows
            elif not self.peek():
                raise self.error(
                    f"the table that opens here has no closing '{closing}'; the file may be "
                    "truncated, so copy it again",
                    opened,
                )
            else:
                rows.append(syntax.Row(line, None, self._items(closing)))

    def _items(self, closing: str) -> tuple[Expression, ...]:
        items: list[Expression] = []
        tight_commas = spaces = 0
        self.skip()
        while self.peek() not in ";\n" + closing:
            items.append(self._expression())
            between_digits = self.text[self.position - 1].isdigit() and self.peek(2)[1:].isdigit()
            tight_commas += between_digits and self.peek() == ","
            if not self.take(","):
                spaced = self.skip()
                if self.peek() == "=":
                    raise self.error(
                        f"a statement stands inside a table; the table above may be truncated, "
                        f"so restore its closing '{closing}'"
                    )
                if self.peek() not in ";\n" + closing:
                    if not spaced:
                        raise self.unexpected("a space or a comma")
                    spaces += 1
            self.skip()
        # MATLAB would read "0,5 1" as three numbers, which nobody means.
        if tight_commas and spaces:
            raise self.error(_DECIMAL_COMMA)
        return tuple(items)

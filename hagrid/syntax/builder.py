"""Turn each grammar rule into a node of the syntax tree, as the parser reduces it."""

import re
from dataclasses import replace
from typing import Any

from lark import Token, Transformer, v_args

from hagrid.errors import Place
from hagrid.syntax import tree

Options = tuple[tree.Option, ...]


def _place(token: Token) -> Place:
    return Place(token.line or 1, token.column or 1, token.start_pos or 0, token.end_pos or 0)


def _name(token: Token) -> tree.Name:
    return tree.Name(_place(token), str(token))


def _flat(items: tuple[Any, ...]) -> tuple[tree.Node, ...]:
    """One declaration gives a node for each of its names."""
    return tuple(node for item in items for node in (item if isinstance(item, list) else [item]))


def _statement(
    keyword: Token,
    *names: Token | None,
    options: Options = (),
    value: tree.Node | None = None,
    body: tuple[Any, ...] = (),
) -> tree.Statement:
    given = tuple(_name(name) for name in names if name)
    return tree.Statement(_place(keyword), keyword.lower(), given, options, value, _flat(body))


def _chain(items: tuple[Any, ...], kind: type[tree.Chain] = tree.Chain) -> tree.Chain:
    return kind(items[0].place.through(items[-1].place), items[::2], tuple(map(str, items[1::2])))


@v_args(inline=True)
class Builder(Transformer[Token, tuple[tree.Node, ...]]):
    def start(self, *items: Any) -> tuple[tree.Node, ...]:
        return _flat(items)

    def declaration(self, keyword: Token, options: Options, *entries: Any) -> list[tree.Declaration]:
        word = keyword.lower().removesuffix("_det")
        return [replace(entry, keyword=word, options=options) for entry in entries]

    def declared(self, name: Token, *labels: Any) -> tree.Declaration:
        """A TeX name, if there is one, is dropped."""
        return tree.Declaration(_place(name), "", _name(name), None, labels=labels[-1])

    def defined(self, entry: tree.Declaration, value: tree.Node) -> tree.Declaration:
        return replace(entry, value=value)

    def assignment(self, name: Token, value: tree.Node) -> tree.Assignment:
        return self.setting(_name(name), value)

    def setting(self, target: tree.Name | tree.Call, value: tree.Node) -> tree.Assignment:
        return tree.Assignment(target.place.through(value.place), target, value)

    def outputs(self, _opening: Token, *rest: Any) -> list[tree.Assignment]:
        """Each name in `[a, b] = f(x)` takes its value from that call."""
        *names, _closing, call = rest
        value = tree.Output(call.place, call.name, call.arguments, call.options, call.over) if len(names) > 1 else call
        return [self.setting(name, value) for name in names]

    def local(self, name: Token, value: tree.Node) -> tree.Local:
        return tree.Local(_place(name), _name(name), value)

    def equation(
        self, tags: Options, left: tree.Node, right: tree.Node | None, bound: tree.Node | None
    ) -> tree.Equation:
        return tree.Equation(left.place.through((bound or right or left).place), left, right, bound, tags)

    def target(self, tags: Options, subject: tree.Node | None, left: tree.Node, right: tree.Node) -> tree.Target:
        return tree.Target(
            (subject or left).place.through(right.place), subject, self.equation(tags, left, right, None)
        )

    def model(self, keyword: Token, options: Options, *body: Any) -> tree.Statement:
        return _statement(keyword, options=options, body=body)

    def constraints(self, keyword: Token, *body: Any) -> tree.Statement:
        return _statement(keyword, body=body)

    def agents(self, keyword: Token, name: Token, *body: Any) -> tree.Statement:
        return _statement(keyword, name, body=body)

    def process(self, keyword: Token, name: Token, value: tree.Node, *options: tree.Option) -> tree.Statement:
        return _statement(keyword, name, value=value, options=options)

    def growth(self, keyword: Token, value: tree.Node) -> tree.Statement:
        return _statement(keyword, value=value)

    def command(self, keyword: Token, options: Options, *names: Token) -> tree.Statement:
        return _statement(keyword, *names, options=options)

    def words(self, token: Token) -> tree.List:
        return tree.List(_place(token), tuple(tree.Name(_place(token), word) for word in re.findall(r"\w+", token)))

    def dated(self, keyword: Token, name: Token, periods: tree.List, levels: tree.List) -> tree.Statement:
        return replace(_statement(keyword, name, body=(periods, levels)), keyword="periods")

    def spans(self, *items: tree.Node) -> tree.List:
        return tree.List(items[0].place.through(items[-1].place), items)

    levels = spans

    def span(self, *ends: tree.Node) -> tree.Chain:
        return tree.Chain(ends[0].place.through(ends[-1].place), ends, (":",) * (len(ends) - 1))

    def deviation(self, keyword: Token, name: Token, measure: Token, value: tree.Node) -> tree.Statement:
        """Its keyword is the second: stderr or poisson."""
        return replace(_statement(keyword, name, value=value), keyword=measure.lower())

    def moment(self, keyword: Token, first: Token, second: Token | None, value: tree.Node) -> tree.Statement:
        return _statement(keyword, first, second, value=value)

    def path(self, keyword: Token, name: Token, options: Options, *body: Any) -> tree.Statement:
        return _statement(keyword, name, options=options, body=body)

    calibrate = ramsey = cloud = values = guesses = shocks = model
    objective = growth
    time = experiment = optimal_rule = policy = path

    def options(self, *options: tree.Option) -> Options:
        return options

    tags = flags = options

    def option(self, name: Token, value: tree.Node | None = None) -> tree.Option:
        return tree.Option(_place(name), _name(name), value)

    keyword = flag = option

    def list(self, opening: Token, *rest: Any) -> tree.List:
        return tree.List(_place(opening).through(_place(rest[-1])), rest[:-1])

    def text(self, token: Token) -> tree.Text:
        return tree.Text(_place(token), token[1:-1])

    def expression(self, *items: Any) -> tree.Chain:
        return _chain(items, tree.Comparison)

    def sum(self, *items: Any) -> tree.Chain:
        return _chain(items)

    product = sum

    def power(self, base: tree.Node, exponent: tree.Node) -> tree.Chain:
        return _chain((base, "^", exponent))

    def signed(self, sign: Token, operand: tree.Node) -> tree.Chain:
        return _chain((tree.Number(_place(sign), 0.0), sign, operand))

    def number(self, token: Token) -> tree.Number:
        return tree.Number(_place(token), float(token.lower().replace("d", "e")))

    def name(self, token: Token) -> tree.Name:
        return _name(token)

    over = name

    def group(self, opening: Token, inner: tree.Node, closing: Token) -> tree.Node:
        return replace(inner, place=_place(opening).through(_place(closing)))

    def expectation(self, keyword: Token, date: tree.Node, operand: tree.Node) -> tree.Call:
        return tree.Call(_place(keyword).through(operand.place), _name(keyword), (date, operand), (), None)

    def matlab(self, left: tree.Node, right: tree.Node | None) -> tree.Node | None:
        if right is None:
            return left
        return self.setting(left, right) if isinstance(left, tree.Name | tree.Call) else None

    def indexed(self, name: Token, *rest: Any) -> tree.Call:
        return self.call(name, None, *rest)

    def transposed(self, operand: tree.Node, quote: Token) -> tree.Call:
        return tree.Call(
            operand.place.through(_place(quote)), tree.Name(_place(quote), "transpose"), (operand,), (), None
        )

    def vector(self, opening: Token, *rest: Any) -> tree.Chain:
        """Its operators are the commas and semicolons."""
        place = _place(opening).through(_place(rest[-1]))
        return tree.Chain(place, rest[:-1:2], tuple(map(str, rest[1:-1:2])) or (",",))

    def call(self, name: Token, over: tree.Name | None, *rest: Any) -> tree.Call:
        arguments = tuple(item for item in rest[:-1] if not isinstance(item, tree.Option))
        options = tuple(item for item in rest[:-1] if isinstance(item, tree.Option))
        return tree.Call(_place(name).through(_place(rest[-1])), _name(name), arguments, options, over)

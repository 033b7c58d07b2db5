"""A small compiler from integer Python to machine code, through LLVM.

The bit-true model is a generated loop of integer arithmetic. It needs no type inference, so it
compiles here in a few hundredths of a second, which is too little to be worth a cache.

The source is one function that returns nothing. Its arguments are C-contiguous arrays of integers
or booleans, and its variables are 64-bit integers. It may use:

- assignments to names and to ``a[i]`` or ``a[i][j]``, also as ``+=`` and the like;
- ``if``, ``while``, ``for i in range(...)`` with a step of 1, ``break``, ``continue``, ``return``;
- ``+ - * << >> & | ^ ~``, ``//`` and ``%`` by a positive constant, comparisons, ``and``, ``or``,
  ``not``, ``a if c else b``, ``min``, ``max``, ``abs`` and ``len``.

The results are Python's as long as every value fits 64 bits, every variable shift is below 64, and
every index is within its array and not negative. The caller must see to that: nothing is checked
at run time. Any other syntax raises `NotImplementedError`.
"""

import ast
import ctypes
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, NoReturn

import llvmlite.binding as llvm
from llvmlite import ir
from numpy.typing import NDArray

_BITS = 64
_INTEGER = ir.IntType(_BITS)
_ZERO, _ONE = _INTEGER(0), _INTEGER(1)

#: The method of `ir.IRBuilder` for each operator that needs only one instruction.
_INSTRUCTIONS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
}
_COMPARISONS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class _ArrayType(NamedTuple):
    kind: str  # As in NumPy: "i", "u" or "b".
    bits: int
    dimensions: int


class _Array(NamedTuple):
    """An argument, or one row of it."""

    kind: str
    start: ir.Value
    shape: tuple[ir.Value, ...]


def compiled(source: str) -> Callable[..., None]:
    """The function that `source` defines, as machine code. It runs without the GIL."""

    def run(*arrays: NDArray) -> None:
        for array in arrays:
            if array.dtype.kind not in "iub" or not array.dtype.isnative:
                raise TypeError(f"machine code takes integers and booleans, not {array.dtype}")
            if not array.flags.c_contiguous:
                raise TypeError("machine code takes only C-contiguous arrays")
        types = tuple(_ArrayType(a.dtype.kind, 8 * a.itemsize, a.ndim) for a in arrays)
        function, _engine = _load(source, types)  # The code lives as long as its engine.
        function(*(value for array in arrays for value in (array.ctypes.data, *array.shape)))

    return run


@lru_cache(maxsize=64)
def _load(
    source: str, types: tuple[_ArrayType, ...]
) -> tuple[Callable[..., None], llvm.ExecutionEngine]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(opt=2, jit=True)
    module = llvm.parse_assembly(str(_Translator(source, types).module))
    module.verify()

    # The loops are recursive, so unrolling and vectorizing them would only cost time.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))

    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    arguments: list[type] = []
    for array in types:
        arguments += [ctypes.c_void_p, *[ctypes.c_int64] * array.dimensions]
    return ctypes.CFUNCTYPE(None, *arguments)(engine.get_function_address("run")), engine


def _unsupported(node: ast.AST) -> NoReturn:
    raise NotImplementedError(f"cannot compile {ast.unparse(node)!r} to machine code")


class _Translator:
    """Builds `module`, whose function ``run`` takes each array as its address and its shape."""

    def __init__(self, source: str, types: Sequence[_ArrayType]) -> None:
        (definition,) = ast.parse(source).body
        if not isinstance(definition, ast.FunctionDef):
            _unsupported(definition)
        parameters = []
        for array in types:
            parameters += [ir.IntType(array.bits).as_pointer(), *[_INTEGER] * array.dimensions]
        self.module = ir.Module()
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), parameters), "run")
        self.code = ir.IRBuilder(function.append_basic_block())

        values = iter(function.args)
        self.arrays = {}
        for argument, array in zip(definition.args.args, types, strict=True):
            start = next(values)
            shape = tuple(next(values) for _ in range(array.dimensions))
            self.arrays[argument.arg] = _Array(array.kind, start, shape)
        assigned = {
            node.id
            for node in ast.walk(definition)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        self.variables = {name: self.code.alloca(_INTEGER) for name in sorted(assigned)}
        #: For each enclosing loop, where ``continue`` and ``break`` lead.
        self.loops: list[tuple[ir.Block, ir.Block]] = []
        self.statements(definition.body)
        self.code.ret_void()

    def statements(self, nodes: Sequence[ast.stmt]) -> None:
        for node in nodes:
            self.statement(node)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                values = [self.value(source) for source in sources]
                for target, value in zip(targets, values, strict=True):
                    self.store(target, value)
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.store(target, value)
            case ast.AugAssign(place, operator, source):
                self.store(place, self.value(ast.BinOp(place, operator, source)))
            case ast.If(test, body, orelse):
                with self.code.if_else(self.truth(test)) as (then, otherwise):
                    with then:
                        self.statements(body)
                    with otherwise:
                        self.statements(orelse)
            case ast.While(test, body, []):
                self.loop(lambda: self.truth(test), lambda: self.statements(body))
            case ast.For(counter, ast.Call(ast.Name("range"), ([_] | [_, _]) as ends), body, []):
                self.counted_loop(counter, ends, body)
            case ast.Continue():
                self.jump(self.loops[-1][0])
            case ast.Break():
                self.jump(self.loops[-1][1])
            case ast.Return(None):
                self.code.ret_void()
                self.code.position_at_end(self.code.append_basic_block())
            case ast.Pass():
                pass
            case _:
                _unsupported(node)

    def jump(self, target: ir.Block) -> None:
        self.code.branch(target)
        self.code.position_at_end(self.code.append_basic_block())  # For unreachable statements.

    def loop(self, emit_test: Callable[[], ir.Value], emit_body: Callable[[], None]) -> None:
        test, body, end = (self.code.append_basic_block() for _ in range(3))
        self.code.branch(test)
        self.code.position_at_end(test)
        self.code.cbranch(emit_test(), body, end)
        self.code.position_at_end(body)
        self.loops.append((test, end))
        emit_body()
        self.loops.pop()
        self.code.branch(test)
        self.code.position_at_end(end)

    def counted_loop(self, counter: ast.expr, ends: list[ast.expr], body: list[ast.stmt]) -> None:
        start, stop = [_ZERO, *map(self.value, ends)][-2:]
        with self.code.goto_entry_block():
            self.code.position_at_start(self.code.block)
            upcoming = self.code.alloca(_INTEGER)
        self.code.store(start, upcoming)

        def emit_body() -> None:
            count = self.code.load(upcoming)
            self.store(counter, count)
            self.code.store(self.code.add(count, _ONE), upcoming)
            self.statements(body)

        self.loop(lambda: self.code.icmp_signed("<", self.code.load(upcoming), stop), emit_body)

    def array(self, node: ast.expr) -> _Array:
        """An argument with its indices applied. A single element has an empty shape."""
        match node:
            case ast.Name(name) if name in self.arrays:
                return self.arrays[name]
            case ast.Subscript(outer, index) if not isinstance(index, ast.UnaryOp):
                whole, offset = self.array(outer), self.value(index)
                if not whole.shape:
                    _unsupported(node)
                for length in whole.shape[1:]:
                    offset = self.code.mul(offset, length)
                return _Array(whole.kind, self.code.gep(whole.start, [offset]), whole.shape[1:])
        _unsupported(node)

    def element(self, node: ast.expr) -> _Array:
        element = self.array(node)
        if element.shape:
            _unsupported(node)
        return element

    def store(self, target: ast.expr, value: ir.Value) -> None:
        if isinstance(target, ast.Name):
            self.code.store(value, self.variables[target.id])
            return
        element = self.element(target)
        if element.kind == "b":
            value = self.code.zext(self.code.icmp_signed("!=", value, _ZERO), _INTEGER)
        self.code.store(self.code.trunc(value, element.start.type.pointee), element.start)

    def truth(self, node: ast.expr) -> ir.Value:
        return self.code.icmp_signed("!=", self.value(node), _ZERO)

    def value(self, node: ast.expr) -> ir.Value:
        code = self.code
        match node:
            case ast.Constant(int(number)):
                return _INTEGER(number % (1 << _BITS))
            case ast.Name(name) if name in self.variables:
                return code.load(self.variables[name])
            case ast.Subscript():
                element = self.element(node)
                extend = code.sext if element.kind == "i" else code.zext
                return extend(code.load(element.start), _INTEGER)
            case ast.BinOp():
                return self.binary(node)
            case ast.UnaryOp(ast.USub(), operand):
                return code.neg(self.value(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.value(operand)
            case ast.UnaryOp(ast.Invert(), operand):
                return code.not_(self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return code.zext(code.not_(self.truth(operand)), _INTEGER)
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                symbol = _COMPARISONS[type(operator)]
                holds = code.icmp_signed(symbol, self.value(left), self.value(right))
                return code.zext(holds, _INTEGER)
            case ast.Compare(left, [operator, *operators], [middle, *others]) if operators:
                first = ast.Compare(left, [operator], [middle])
                return self.choice(first, ast.Compare(middle, operators, others), first)
            case ast.BoolOp(operator, [head, *tail]):
                rest = ast.BoolOp(operator, tail) if len(tail) > 1 else tail[0]
                if isinstance(operator, ast.And):
                    return self.choice(head, rest, head)
                return self.choice(head, head, rest)
            case ast.IfExp(test, if_true, if_false):
                return self.choice(test, if_true, if_false)
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(node, name, arguments)
        _unsupported(node)

    def binary(self, node: ast.BinOp) -> ir.Value:
        # A long sum nests to the left, so it is walked in a loop, not by recursion.
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        value = self.value(chain[-1].left)
        for link in reversed(chain):
            value = self.operation(value, link)
        return value

    def operation(self, left: ir.Value, node: ast.BinOp) -> ir.Value:
        code = self.code
        match node.op, node.right:
            # LLVM leaves a shift by the whole width undefined.
            case ast.LShift(), ast.Constant(int(shift)) if shift >= _BITS:
                return _ZERO
            case ast.RShift(), ast.Constant(int(shift)) if shift >= _BITS:
                return code.ashr(left, _INTEGER(_BITS - 1))
            case ast.FloorDiv() | ast.Mod(), ast.Constant(int(divisor)) if divisor > 0:
                # LLVM divides toward zero, and Python downward.
                right = _INTEGER(divisor)
                is_above = code.icmp_signed("<", code.srem(left, right), _ZERO)
                quotient = code.sub(code.sdiv(left, right), code.zext(is_above, _INTEGER))
                if isinstance(node.op, ast.FloorDiv):
                    return quotient
                return code.sub(left, code.mul(quotient, right))
            case operator, operand if type(operator) in _INSTRUCTIONS:
                return getattr(code, _INSTRUCTIONS[type(operator)])(left, self.value(operand))
        _unsupported(node)

    def choice(self, test: ast.expr, if_true: ast.expr, if_false: ast.expr) -> ir.Value:
        """Only the chosen side is evaluated, since the other may index out of range."""
        incoming = []
        with self.code.if_else(self.truth(test)) as branches:
            for branch, node in zip(branches, (if_true, if_false), strict=True):
                with branch:
                    incoming.append((self.value(node), self.code.block))
        result = self.code.phi(_INTEGER)
        for value, block in incoming:
            result.add_incoming(value, block)
        return result

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> ir.Value:
        code = self.code
        match name, arguments:
            case "len", [array]:
                return self.array(array).shape[0]
            case "abs", [operand]:
                value = self.value(operand)
                return code.select(code.icmp_signed("<", value, _ZERO), code.neg(value), value)
            case "min" | "max", [first, _, *_]:
                best = self.value(first)
                for other in map(self.value, arguments[1:]):
                    is_better = code.icmp_signed("<" if name == "min" else ">", other, best)
                    best = code.select(is_better, other, best)
                return best
        _unsupported(node)

"""For each primitive: what its outputs depend on, and which inputs meet in second derivatives.

A rule may claim too much, never too little. It returns node arrays that broadcast to the outputs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from anchojax.engine.compile.jaxprs import type_of
from anchojax.engine.laplace.sparsity import indexing
from anchojax.engine.laplace.sparsity.graph import MOST_ENTRIES, Graph
from anchojax.engine.laplace.sparsity.values import Value

Rule = Callable[..., list[np.ndarray]]
RULES: dict[str, Rule] = {}


def _rule(names: str) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(names.split(), rule))
        return rule

    return register


def couple_all(graph: Graph, equation: JaxprEqn, *inputs: Value) -> list[np.ndarray]:
    return _couple_within(graph, equation, inputs, batch=0)


def _couple_within(
    graph: Graph, equation: JaxprEqn, inputs: Sequence[Value], batch: int
) -> list[np.ndarray]:
    """Everything meets everything else that has the same leading `batch` indices."""
    pooled = [
        graph.pool(value.ids, tuple(range(batch, len(value.shape)))).reshape(value.shape[:batch])
        for value in inputs
    ]
    nodes = graph.curve(graph.join(*pooled))
    extra = [len(type_of(output).shape) - batch for output in equation.outvars]
    return [nodes.reshape(nodes.shape + (1,) * count) for count in extra]


@_rule(" ".join(indexing.MOVES))
def _move(graph: Graph, equation: JaxprEqn, *inputs: Value) -> list[np.ndarray]:
    return indexing.moved(equation, [value.ids for value in inputs])


@_rule(
    "add add_any sub neg max min clamp select_n convert_element_type floor ceil round real imag "
    "conj complex reduce_precision"
)
def _linear(graph: Graph, equation: JaxprEqn, *inputs: Value) -> list[np.ndarray]:
    return [graph.join(*(value.nodes for value in inputs if value.nodes is not None))]


@_rule(
    "abs sign exp exp2 expm1 log log2 log1p logistic sqrt rsqrt cbrt square pow integer_pow rem "
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc erf_inv lgamma "
    "digamma polygamma zeta igamma igammac regularized_incomplete_beta bessel_i0e bessel_i1e "
    "elementwise_iteration"
)
def _curved(graph: Graph, equation: JaxprEqn, *inputs: Value) -> list[np.ndarray]:
    return [graph.curve(_linear(graph, equation, *inputs)[0])] * len(equation.outvars)


@_rule("mul div")
def _product(graph: Graph, equation: JaxprEqn, left: Value, right: Value) -> list[np.ndarray]:
    graph.multiply(left.ids, right.ids)
    if equation.primitive.name == "div":
        graph.curve(right.ids)
    return _linear(graph, equation, left, right)


@_rule("reduce_sum reduce_max reduce_min reduce_prod")
def _reduce(graph: Graph, equation: JaxprEqn, value: Value) -> list[np.ndarray]:
    axes = tuple(equation.params["axes"])
    nodes = graph.pool(value.ids, axes).squeeze(axes)
    return [graph.curve(nodes) if equation.primitive.name == "reduce_prod" else nodes]


@_rule("cumsum cummax cummin cumprod cumlogsumexp")
def _accumulate(graph: Graph, equation: JaxprEqn, value: Value) -> list[np.ndarray]:
    nodes = graph.new(value.shape)
    graph.link(nodes, value.ids)
    along = np.moveaxis(nodes, equation.params["axis"], 0)[
        :: -1 if equation.params["reverse"] else 1
    ]
    graph.link(along[1:], along[:-1])
    curved = equation.primitive.name in ("cumprod", "cumlogsumexp")
    return [graph.curve(nodes) if curved else nodes]


@_rule("sort")
def _sort(graph: Graph, equation: JaxprEqn, *inputs: Value) -> list[np.ndarray]:
    return [graph.pool(value.ids, (equation.params["dimension"],)) for value in inputs]


@_rule("cholesky lu eigh qr svd")
def _factorisation(graph: Graph, equation: JaxprEqn, matrix: Value) -> list[np.ndarray]:
    return _couple_within(graph, equation, [matrix], len(matrix.shape) - 2)


@_rule("triangular_solve")
def _triangular_solve(
    graph: Graph, equation: JaxprEqn, matrix: Value, rhs: Value
) -> list[np.ndarray]:
    rank = len(matrix.shape)
    ids = rhs.ids if len(rhs.shape) == rank else rhs.ids[..., None]
    along = rank - 2 if equation.params["left_side"] or len(rhs.shape) < rank else rank - 1
    whole = graph.curve(graph.pool(matrix.ids, (rank - 2, rank - 1)))
    vectors = graph.pool(ids, (along,))
    graph.multiply(whole, vectors)
    nodes = graph.join(whole, vectors)
    return [nodes if len(rhs.shape) == rank else nodes[..., 0]]


@_rule("dot_general")
def _dot(graph: Graph, equation: JaxprEqn, left: Value, right: Value) -> list[np.ndarray]:
    summed, batch = equation.params["dimension_numbers"]

    def arranged(array: np.ndarray, side: int) -> np.ndarray:
        """As [batch, free, summed]."""
        free = [axis for axis in range(array.ndim) if axis not in (*batch[side], *summed[side])]
        groups = (batch[side], free, summed[side])
        lengths = [int(np.prod([array.shape[axis] for axis in group])) for group in groups]
        return array.transpose([axis for group in groups for axis in group]).reshape(lengths)

    if right.nodes is None:
        nodes = _times_constant(graph, arranged(left.ids, 0), arranged(right.support(), 1))
    elif left.nodes is None:
        nodes = _times_constant(graph, arranged(right.ids, 1), arranged(left.support(), 0)).mT
    else:
        first, second = arranged(left.ids, 0), arranged(right.ids, 1)
        graph.multiply_pools(graph.pool(first, (1,)), graph.pool(second, (1,)))
        nodes = graph.join(graph.pool(first, (2,)), graph.pool(second, (2,)).mT)
    return [nodes.reshape(type_of(equation.outvars[0]).shape)]


def _times_constant(graph: Graph, active: np.ndarray, support: np.ndarray) -> np.ndarray:
    shape = (len(active), active.shape[1], support.shape[1])
    if support.all() or np.count_nonzero(support) * shape[1] > MOST_ENTRIES:
        return np.broadcast_to(graph.pool(active, (2,)), shape)
    nodes = graph.new(shape)
    batch, free, summed = np.nonzero(support)
    graph.link(nodes[batch, :, free], active[batch, :, summed])
    return nodes


@_rule("conv_general_dilated")
def _convolve(graph: Graph, equation: JaxprEqn, signal: Value, kernel: Value) -> list[np.ndarray]:
    p = equation.params
    grouped = p["feature_group_count"] > 1 or p["batch_group_count"] > 1
    if grouped or kernel.nodes is not None:
        return couple_all(graph, equation, signal, kernel)
    numbers = p["dimension_numbers"]
    patches = lax.conv_general_dilated_patches(
        signal.ids.astype(float),
        [kernel.shape[axis] for axis in numbers.rhs_spec[2:]],
        dimension_numbers=numbers,
        **{key: p[key] for key in ("window_strides", "padding", "lhs_dilation", "rhs_dilation")},
    )
    return [graph.pool(np.rint(np.asarray(patches)).astype(np.int32), (numbers.out_spec[1],))]


def _spread(graph: Graph, nodes: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """For an index that depends on parameters: any element along `axes` may be the one."""
    return np.broadcast_to(graph.pool(nodes, tuple(axes)), nodes.shape) if len(axes) else nodes


@_rule("gather")
def _gather(graph: Graph, equation: JaxprEqn, operand: Value, indices: Value) -> list[np.ndarray]:
    if indices.known:
        return [indexing.gathered(equation, operand.ids, indices.known())]
    nodes = _spread(graph, operand.ids, equation.params["dimension_numbers"].start_index_map)
    return [indexing.gathered(equation, nodes, np.zeros(indices.shape, dtype=int))]


@_rule("scatter scatter-add scatter-sub scatter-min scatter-max scatter-mul")
def _scatter(
    graph: Graph, equation: JaxprEqn, operand: Value, indices: Value, updates: Value
) -> list[np.ndarray]:
    name = equation.primitive.name
    if name == "scatter" and equation.params.get("update_jaxpr") is not None:
        return couple_all(graph, equation, operand, updates)
    at = indices.known() if indices.known else np.zeros(indices.shape, dtype=int)
    targets = indexing.scatter_targets(equation, at)
    hit = np.zeros(operand.ids.size + 1, dtype=bool)
    hit[targets] = True
    arrivals = np.zeros(hit.size, dtype=np.int32)
    arrivals[hit] = graph.new((int(hit.sum()),))
    graph.link(arrivals[targets], updates.ids)
    arrivals = arrivals[1:].reshape(operand.shape)
    if not indices.known:
        axes = equation.params["dimension_numbers"].scatter_dims_to_operand_dims
        arrivals = _spread(graph, arrivals, axes)
    elif name == "scatter":
        return [np.where(arrivals > 0, arrivals, operand.ids)]
    nodes = graph.join(operand.ids, arrivals)
    return [graph.curve(nodes) if name == "scatter-mul" else nodes]


def _starts(starts: tuple[Value, ...]) -> tuple[list[np.ndarray | int], list[int]]:
    """The start along each axis, and the axes along which it is not known."""
    unknown = [axis for axis, start in enumerate(starts) if not start.known]
    return [start.known() if start.known else 0 for start in starts], unknown


@_rule("dynamic_slice")
def _dynamic_slice(
    graph: Graph, equation: JaxprEqn, operand: Value, *starts: Value
) -> list[np.ndarray]:
    at, unknown = _starts(starts)
    window = indexing.window(at, equation.params["slice_sizes"], operand.shape)
    return [np.asarray(_spread(graph, operand.ids, unknown)[window])]


@_rule("dynamic_update_slice")
def _update_slice(
    graph: Graph, equation: JaxprEqn, operand: Value, update: Value, *starts: Value
) -> list[np.ndarray]:
    at, unknown = _starts(starts)
    nodes = np.zeros(operand.shape, dtype=np.int32) if unknown else operand.ids.copy()
    nodes[indexing.window(at, update.shape, operand.shape)] = update.ids
    return [graph.join(operand.ids, _spread(graph, nodes, unknown)) if unknown else nodes]

from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from triadbench.diagnostics.moments import MomentTree, block_moments

VALUES = 1e4 + np.random.default_rng(0).gamma(2, size=(203, 4))
BLOCKS = np.array_split(VALUES, 23)


def tree_of(blocks, first=0):
    tree = MomentTree()
    for index, block in enumerate(blocks, start=first):
        tree.add(index, 1, block_moments(block))
    return tree


def test_against_scipy():
    ours = tree_of(BLOCKS).statistics()
    np.testing.assert_allclose(ours["mean"], VALUES.mean(axis=0), rtol=1e-14)
    np.testing.assert_allclose(ours["std"], VALUES.std(axis=0, ddof=1), rtol=1e-10)
    np.testing.assert_allclose(ours["skewness"], stats.skew(VALUES, bias=False), rtol=1e-9)
    np.testing.assert_allclose(ours["kurtosis"], stats.kurtosis(VALUES, bias=False), rtol=1e-9)


@given(st.sets(st.integers(1, 22)))
def test_any_split_merges_to_the_same_bits(cuts):
    edges, merged = [0, *sorted(cuts), 23], MomentTree()
    for first, last in pairwise(edges):
        for node in tree_of(BLOCKS[first:last], first).nodes:
            merged.add(*node)
    np.testing.assert_equal(merged.statistics(), tree_of(BLOCKS).statistics())


def test_diverged_members_are_counted_out_and_a_constant_has_no_shape():
    values = np.array([[1, 0.1, np.nan], [np.inf, 0.1, np.nan], *[[3, 0.1, np.nan]] * 3])
    ours = tree_of([values[:2], values[2:]]).statistics()
    np.testing.assert_array_equal(ours["count"], [4, 5, 0])
    np.testing.assert_allclose(ours["mean"], [2.5, 0.1, np.nan])
    np.testing.assert_allclose(ours["skewness"], [-2, np.nan, np.nan])


def test_each_moment_appears_with_just_enough_members():
    values = np.array([1.0, 2, 4, 9])
    for count in range(1, 5):
        ours, some = tree_of([values[:count, None]]).statistics(), values[:count]
        wanted = {
            "mean": some.mean(),
            "std": some.std(ddof=1) if count > 1 else np.nan,
            "skewness": stats.skew(some, bias=False) if count > 2 else np.nan,
            "kurtosis": stats.kurtosis(some, bias=False) if count > 3 else np.nan,
        }
        np.testing.assert_allclose([ours[name][0] for name in wanted], list(wanted.values()))
    merged = tree_of([np.full((1, 1), np.nan), values[:1, None], values[1:2, None]]).statistics()
    assert (merged["count"], merged["mean"]) == (2, 1.5)


@given(st.integers(-100, 100))
def test_the_shape_does_not_depend_on_the_unit(exponent):
    usual, scaled = (tree_of([unit * VALUES]).statistics() for unit in (1, 2.0**exponent))
    for name in ("skewness", "kurtosis"):
        np.testing.assert_allclose(scaled[name], usual[name], rtol=1e-12)


def test_a_tree_holds_a_node_for_each_binary_digit_of_its_blocks():
    for count in range(1, len(BLOCKS)):
        sizes = [blocks for _, blocks, _ in tree_of(BLOCKS[:count]).nodes]
        assert sizes == [2**digit for digit in range(4, -1, -1) if count >> digit & 1]

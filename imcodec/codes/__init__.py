"""Prefix codes for integers, the sources for which they are optimal, and codes for finite sources."""

from imcodec.codes._base import IntegerCode
from imcodec.codes._distributions import Bernoulli, Geometric, TwoSidedGeometric, optimal_golomb_m
from imcodec.codes._exponential import EliasGamma, ExpGolomb
from imcodec.codes._finite import (
    entropy,
    expected_length,
    huffman_code,
    huffman_lengths,
    kraft_sum,
    prefix_code,
    shannon_code,
    shannon_lengths,
)
from imcodec.codes._golomb import Golomb, Rice, Unary
from imcodec.codes._reversible import ReversibleExpGolomb, ReversibleRice
from imcodec.codes._runs import RunLengthCode
from imcodec.codes._two_sided import TwoSidedCode, fold, unfold

__all__ = [
    "Bernoulli",
    "EliasGamma",
    "ExpGolomb",
    "Geometric",
    "Golomb",
    "IntegerCode",
    "ReversibleExpGolomb",
    "ReversibleRice",
    "Rice",
    "RunLengthCode",
    "TwoSidedCode",
    "TwoSidedGeometric",
    "Unary",
    "entropy",
    "expected_length",
    "fold",
    "huffman_code",
    "huffman_lengths",
    "kraft_sum",
    "optimal_golomb_m",
    "prefix_code",
    "shannon_code",
    "shannon_lengths",
    "unfold",
]

"""The Hessian, assembled term by term.

Colouring all of H takes as many products as its fullest rows have entries. But a density is mostly
a sum of terms that each pick a few effects. So `cuts` makes the picked values z variables of their
own. In w = (u, z) the Hessian G is nearly diagonal, and takes a few products; `assembly` then
scatters it as H = Tᵀ·G·T, with T = dw/du.
"""

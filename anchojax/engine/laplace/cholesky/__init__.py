"""A sparse Cholesky factorisation and its selected inverse, in NumPy and SciPy's LAPACK.

`ordering` limits the fill. Variables that nothing precedes are eliminated all at once (`leaves`),
and the rest in dense `fronts` along the elimination `tree`. `analysis` joins these for one
pattern, and `calls` lets a kernel use it. See Liu (1992) and Takahashi, Fagan and Chin (1973).
"""

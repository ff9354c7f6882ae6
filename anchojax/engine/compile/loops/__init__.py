"""Long Python loops, which tracing unrolls into a program too long to compile.

`runs` finds where a program repeats itself, `rolling` turns those stretches into array operations
and scans, and `notice` tells the user of a loop that will be slow all the same.
"""

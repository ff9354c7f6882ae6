"""Which derivatives of a traced function can be other than zero, found from its jaxpr.

`interpreter` follows every element through the program and records it in a `graph`; `rules` and
`indexing` say what each primitive does. Whatever is not understood couples all that it touches.
"""

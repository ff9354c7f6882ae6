"""Read AD Model Builder's text files, and write a fit in their layouts."""

from anchojax.io.admb_writer import write_cor, write_par, write_std
from anchojax.readers.admb.dat import DatFile
from anchojax.readers.admb.outputs import ParFile, read_par, read_pin, read_rep, read_std

__all__ = [
    "DatFile",
    "ParFile",
    "read_par",
    "read_pin",
    "read_rep",
    "read_std",
    "write_cor",
    "write_par",
    "write_std",
]

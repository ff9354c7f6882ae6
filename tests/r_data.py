"""R's files, written by the format of "R Internals", so that tests need no R."""

import struct

import numpy as np


class With:
    """A value with attributes."""

    def __init__(self, value, **attributes):
        self.value, self.attributes = value, attributes


def matrix(rows, *names):
    values = np.array(rows, dtype=float)
    named = {"dimnames": [[str(one) for one in axis] for axis in names]} if names else {}
    return With(values.ravel("F"), dim=np.array(values.shape), **named)


def rds(item):
    return b"X\n" + _integers(2, 0x40000, 0x20300) + _item(item)


def workspace(**objects):
    return b"RDX2\n" + rds(None)[:-4] + _pairs(objects)


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(text):
    return _integers(9 | 1 << 15, len(text.encode())) + text.encode()


def _pairs(items):
    pairs = (_integers(2 | 1 << 10, 1) + _text(name) + _item(one) for name, one in items.items())
    return b"".join(pairs) + _integers(254)


def _item(item):
    if item is None:
        return _integers(254)
    value, attributes = (item.value, item.attributes) if isinstance(item, With) else (item, {})
    if isinstance(value, dict):
        value, attributes = list(value.values()), {"names": list(value), **attributes}
    if not isinstance(value, list):
        value = np.atleast_1d(value)
        kind, body = 14, value.astype(">f8").tobytes()
    elif value and all(isinstance(one, str) for one in value):
        kind, body = 16, b"".join(map(_text, value))
    else:
        kind, body = 19, b"".join(map(_item, value))
    ending = _pairs(attributes) if attributes else b""
    return _integers(kind | bool(attributes) << 9, len(value)) + body + ending

"""A small stock as SAM's users have it: as Lowestoft files, and as a saved fit."""

import numpy as np
from r_data import With, matrix

from anchojax.models.sam.importer.importing import SamInput

YEARS, AGES = range(2001, 2007), range(1, 4)
CATCH = np.array([[90 + 3 * n, 50 - n, 20 + n] for n in range(6)])
TRAWL = np.array([[5, 2], [6, 3], [4, 1], [7, 3]])
HEAD = "A stock\n1 2\n2001 2006\n1 3\n"


def import_sam(path, hold=()):
    """The model, and the warnings of its import."""
    read = SamInput(path)
    return read.model(hold), read.warnings


def rows(values, before=""):
    return "".join(before + " ".join(map(str, row)) + "\n" for row in values)


TABLES = {
    "cn.dat": HEAD + "1\n" + rows(CATCH),
    "sw.dat": HEAD + "2\n0.1 0.2 0.3\n",
    "cw.dat": HEAD + "2\n0.1 0.2 0.3\n",
    "mo.dat": HEAD + "2\n0 0.5 1\n",
    "nm.dat": HEAD + "3\n0.2\n",
    "pf.dat": HEAD + "3\n0\n",
    "pm.dat": HEAD + "3\n0\n",
    "survey.dat": "Surveys\n101\nTrawl\n2003 2006\n1 1 0.5 0.7\n1 2\n" + rows(TRAWL, "1 "),
}
KEYS = {
    "minAge": [[1]],
    "maxAge": [[3]],
    "maxAgePlusGroup": [[1, 0]],
    "keyLogFsta": [[0, 1, 2], [-1, -1, -1]],
    "corFlag": [[1]],
    "keyLogFpar": [[-1, -1, -1], [0, 1, -1]],
    "keyVarF": [[0, 0, 0], [-1, -1, -1]],
    "keyVarLogN": [[0, 1, 1]],
    "keyVarObs": [[0, 0, 0], [1, 1, -1]],
    "stockRecruitmentModelCode": [[0]],
    "fbarRange": [[2, 3]],
}
SETTINGS = "".join(f"${key}\n{rows(values)}\n" for key, values in KEYS.items())
FOLDER = TABLES | {"model.cfg": SETTINGS}


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def fit(data=(), conf=(), **parts):
    """With logSdLogN[1] held at -5."""
    seen = [(y, 1, a, CATCH[y - 2001, a - 1]) for y in YEARS for a in AGES]
    seen += [(y, 2, a, TRAWL[y - 2003, a - 1]) for y in YEARS[2:] for a in AGES[:2]]
    seen = np.array(sorted(seen), dtype=float)

    def biology(values):
        return matrix(np.broadcast_to(values, (6, 3)), YEARS, AGES)

    own = {
        "fleetTypes": np.array([0, 2]),
        "sampleTimes": np.array([0, 0.6]),
        "aux": matrix(seen[:, :3]),
        "logobs": np.log(seen[:, 3]),
        "weight": np.full(len(seen), np.nan),
        "stockMeanWeight": biology([0.1, 0.2, 0.3]),
        "catchMeanWeight": biology([0.1, 0.2, 0.3]),
        "propMat": biology([0, 0.5, 1]),
        "natMor": biology(0.2),
        "propF": biology(0),
        "propM": biology(0),
        "corList": [],
    }
    names = ["logFpar", "logFpar", "logSdLogN"]
    return {
        "data": With(own | dict(data), fleetNames=["Residual catch", "Trawl"]),
        "conf": {key: matrix(values) for key, values in KEYS.items()} | dict(conf),
        "pl": {"logFpar": np.array([-3, -2.5]), "logSdLogN": np.array([-1, -5])},
        "opt": {"par": With(np.array([-3, -2.5, -1]), names=names), "objective": 12.5},
    } | parts

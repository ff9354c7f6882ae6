"""A script in a process of its own, with its own cache."""

import json
import os
import subprocess
import sys


def process(tmp_path, script, **variables):
    environment = os.environ | {"ANCHOJAX_CACHE_DIR": str(tmp_path / "cache")}
    for name in ("JAX_COMPILATION_CACHE_DIR", "XLA_FLAGS"):
        environment.pop(name, None)
    ended = subprocess.run(
        [sys.executable, "-c", script],
        env=environment | variables,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    return [json.loads(line) for line in ended.stdout.splitlines()]

"""Time one study with whichever anchojax is imported, and print the answer as JSON.

It uses only what the first release has. Usage: batches.py simtest|closed_loop FILE SIZE
"""

import json
import sys
import time

import anchojax as aj

study, file, size = sys.argv[1], sys.argv[2], int(sys.argv[3])
fit = aj.fit(aj.read_assessment(file))
start = time.perf_counter()
if study == "simtest":
    runs = aj.diagnostics.simtest(fit, size).runs
    answer = {"refits": len(runs), "failed": int((~runs["converged"]).sum())}
else:
    summary = aj.advice.closed_loop(fit, replicates=size, years=20).summary
    answer = {key: int(summary[key][0]) for key in ("refits", "failed", "held") if key in summary}
print(json.dumps({"seconds": time.perf_counter() - start, "source": aj.__file__, **answer}))

"""Memory and growth of time in two states, each measured in a process of its own."""

import json
import math
import subprocess
import sys

MEASURE = """
import json, resource, time
import ruinspec as rs

model, points = rs.load("stochastic_hazard"), [{"w": w, "h": 0.0243} for w in (10, 20, 30, 40)]
solution = rs.solve(model, tol=1e-5, at=points)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
ladder, costs = solution._solved.answers.ladders[0].at_rung(3), []
ladder = type(ladder)(ladder.box, ladder.twins, ladder.levels[:-1], ladder.rungs - 1)
for _ in range(3):
    started = time.process_time()
    ladder = ladder.higher
    costs.append((ladder.top.value.size, time.process_time() - started))
print(json.dumps([peak, costs]))
"""


def measurements():
    peak, ((few, quick), _, (many, slow)) = json.loads(subprocess.check_output([sys.executable, "-c", MEASURE]))
    yield "stochastic_hazard to 1e-5: peak memory / 1 GB", f"{peak:.2f} GB", "1 GB", peak, 1
    tenfold = (slow / quick) ** (1 / math.log10(many / few))
    yield "stochastic_hazard: time for ten times the nodes", f"{slow:.2f} s", f"{quick:.2f} s", tenfold, 40

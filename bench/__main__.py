"""python -m bench [--json] [--slow] [PART...]"""

import json
import os
import sys
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the xwell command does

PARTS = (
    "decoding",
    "survey",
    "picking",
    "health",
    "tomography",
    "peers",
    "anisotropy",
    "imaging",
    "rocks",
    "files",
    "dashboard",
    "rig",
    "scale",
)

for part in [word for word in sys.argv[1:] if not word.startswith("--")] or PARTS:
    for result in import_module(f"bench.{part}").results():
        if "--json" in sys.argv:
            print(json.dumps({**vars(result), "ratio": round(float(result.ratio), 3)}), flush=True)
        else:
            verdict = "≥" if result.ratio >= result.target else "MISSES"
            target = f"{verdict} {result.target}" if result.target else ""
            print(f"{result.name:42} {result.ratio:8.3f} {target:10} {result.detail}", flush=True)

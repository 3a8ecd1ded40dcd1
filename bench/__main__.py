"""python -m bench [--json] [decoding] [survey]"""

import json
import os
import sys
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the xwell command does

for part in [word for word in sys.argv[1:] if word != "--json"] or ["decoding", "survey"]:
    for result in import_module(f"bench.{part}").results():
        if "--json" in sys.argv:
            print(json.dumps({**vars(result), "ratio": round(float(result.ratio), 3)}), flush=True)
        else:
            target = (
                "" if result.target is None else f"{'≥' if result.ratio >= result.target else 'MISSES'} {result.target}"
            )
            print(f"{result.name:42} {result.ratio:8.2f} {target:10} {result.detail}", flush=True)

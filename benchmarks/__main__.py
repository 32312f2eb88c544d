"""python -m benchmarks [polling] [timing] [history] [bulk]"""

import sys

from benchmarks import bulk, history, polling, timing

PARTS = {"polling": polling, "timing": timing, "history": history, "bulk": bulk}

if not PARTS.keys() >= set(sys.argv[1:]):
    sys.exit(__doc__)
for name in sys.argv[1:] or PARTS:
    print(f"{name}: {PARTS[name].__doc__}", flush=True)
    PARTS[name].run()

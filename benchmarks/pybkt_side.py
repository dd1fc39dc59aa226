"""Fits pyBKT, in its own environment: `python pybkt_side.py TRAIN TEST`.

It prints the fit's CPU seconds, the test AUC, and whether this build is the compiled one.
"""

import json
import sys
import time
from importlib.util import find_spec

import pandas as pd
from pyBKT.models import Model

training, test = (pd.read_csv(path, dtype={"skill_name": str}) for path in sys.argv[1:])
model, start = Model(seed=0, parallel=False), time.process_time()
model.fit(data=training)
seconds = time.process_time() - start
compiled = find_spec("pyBKT.fit.E_step") is not None
print(json.dumps([seconds, model.evaluate(data=test, metric="auc"), compiled]))

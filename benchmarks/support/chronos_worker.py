"""Chronos-2's next day, from twelve weeks of sound readings, the temperature and the days off."""

import pickle
import sys
import time
from pathlib import Path

import numpy as np
import torch
from chronos import Chronos2Pipeline


def question(kwh, covariates):
    past, future = (
        {name: own[part] for name, own in covariates.items()} for part in (np.s_[:-24], np.s_[-24:])
    )
    return {"target": kwh, "past_covariates": past, "future_covariates": future}


if __name__ == "__main__":
    torch.set_num_threads(1)
    model, cases = (
        Chronos2Pipeline.from_pretrained("amazon/chronos-2"),
        pickle.loads(Path(sys.argv[1]).read_bytes()),
    )
    started = time.process_time()
    quantiles, _ = model.predict_quantiles(
        [question(*case) for case in cases], 24, [0.1, 0.5, 0.9], batch_size=24
    )
    found = np.array([own[0].numpy().T for own in quantiles]), time.process_time() - started
    Path(sys.argv[2]).write_bytes(pickle.dumps(found))

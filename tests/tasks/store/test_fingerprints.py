import numpy as np

from tasks.store.fingerprints import fingerprint


def test_the_hash_of_readings_stays_what_signed_savings_hold():
    """Otherwise a restatement after an upgrade would blame readings and weather that have not changed."""
    assert fingerprint([np.array([1.0, 2.5])]) == "7de2e2100451f25c87142530b8a31f2d"

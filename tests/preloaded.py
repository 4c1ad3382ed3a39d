"""What the fork server loads, so that none of its children has to."""

import gc

import great_expectations  # noqa: F401
import lightgbm  # noqa: F401
import mlflow.pyfunc
import mlflow.store.model_registry.sqlalchemy_store
import mlflow.store.tracking.sqlalchemy_store  # noqa: F401
import pytest  # noqa: F401
import sklearn.mixture  # noqa: F401
import xlsxwriter  # noqa: F401
from sqlalchemy.orm import configure_mappers

import deployments.cli  # noqa: F401
import flows.nightly  # noqa: F401
from nightwatt.core import public_holidays
from tasks.store.fingerprints import method_version, reader_libraries
from tasks.store.validation.run_checks import _batch_definition
from tests.portfolio import REGION

for load in (configure_mappers, method_version, reader_libraries, _batch_definition):
    load()
public_holidays(REGION, 2024)
# A sweep in a child would copy every page of memory that it shares with the server.
gc.freeze()

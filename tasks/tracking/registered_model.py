"""The forecast model as MLflow loads it. This file is logged as the model's code, so nothing is pickled.

Later releases load the copies that earlier ones logged, so it imports one name from Nightwatt, which stays.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel

from nightwatt.forecast import predict_registered


class NextDays(PythonModel):
    def load_context(self, context: Any) -> None:
        self.model_json = Path(context.artifacts["model"]).read_text("utf-8")

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        return predict_registered(self.model_json, model_input, params or {})


set_model(NextDays())

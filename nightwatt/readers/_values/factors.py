"""A column of factors, such as a meter's constant."""

import numpy as np

from nightwatt.core import FloatArray
from nightwatt.readers._roles.layout import Layout
from nightwatt.readers._rules import BY_RULE, AmbiguousFileError, Decisions, FileRule, Remedy
from nightwatt.readers._values.columns import Columns


def row_factors(layout: Layout, columns: Columns, rule: FileRule, decisions: Decisions) -> FloatArray | None:
    """Each row's factor, if one applies. Refuses a factor that the values may or may not include."""
    if layout.factor is not None:
        evidence = BY_RULE if rule.factor_column else "its name, beside a register"
        decisions.add("factor column", repr(layout.headers[layout.factor].text), evidence)
        return columns.numbers[layout.factor]
    has_unit = "unit" in layout.labels or any(layout.headers[column].unit for column in layout.values)
    if has_unit or rule.multiplier is not None:
        return None
    for column, factors in columns.numbers.items():
        header = layout.headers[column]
        if header.role != "factor" or column in layout.values or np.all(np.isnan(factors) | (factors == 1)):
            continue
        raise AmbiguousFileError(
            f"its values state no unit, and may or may not include the factor in {header.text!r}.",
            Remedy(factor_column=header.text),
            Remedy("they include it", multiplier=1),
        )
    return None

"""Corrections against a slow twin, which lays one file after another."""

import numpy as np
import pandas as pd
import pytest

from nightwatt.readers import contested, overlay
from tasks.store.sources.history import History

COLUMNS = ["start_s", "length_s", "kwh", "temp_c", "layer"]
QUARTER_S = 900


def random_files(seed):
    """Of mixed intervals, with gaps, repeats, and temperatures that are lacking in part or in full."""
    random, files = np.random.default_rng(seed), []
    for _ in range(random.integers(1, 7)):
        if files and random.random() < 0.25:
            files.append(files[random.integers(len(files))])
            continue
        length_s, count = random.choice([900, 1800, 3600]), random.integers(1, 10)
        rows = pd.DataFrame(
            {
                "start_s": QUARTER_S * random.choice([0, 0, 1, 4, 8]) + length_s * np.arange(count),
                "length_s": length_s,
                "kwh": random.choice([0.0, 1.0], count),
            }
        )
        if random.random() < 0.6:
            rows["temp_c"] = random.choice([np.nan, 4.0, 8.0, 16.0], count)
        files.append(rows[(random.random(count) < 0.8) | (rows.index == 0)])
    return files


def quarters(row):
    return range(row["start_s"], row["start_s"] + row["length_s"], QUARTER_S)


def one_after_another(files):
    standing, replaced, temp_c = [], [], {}
    for layer, file in enumerate(files):
        for new in file.assign(layer=layer).to_dict("records"):
            for old in [old for old in standing if set(quarters(old)) & set(quarters(new))]:
                standing.remove(old)
                if any(old[name] != new[name] for name in ("start_s", "length_s", "kwh")):
                    replaced.append((old["start_s"], old["layer"], old["kwh"], layer))
            if np.isnan(new.get("temp_c", np.nan)):
                known = [temp_c[quarter] for quarter in quarters(new) if quarter in temp_c]
                new["temp_c"] = np.mean(known) if known else np.nan
            else:
                temp_c |= dict.fromkeys(quarters(new), new["temp_c"])
            standing.append(new)
    return pd.DataFrame(standing).sort_values("start_s")[COLUMNS], sorted(replaced)


def assert_as_the_twin(laid, files):
    rows, replaced = one_after_another(files)
    np.testing.assert_allclose(laid.rows.reindex(columns=COLUMNS), rows)
    found = laid.replaced[["start_s", "layer", "kwh", "replaced_by"]]
    assert list(found.itertuples(index=False, name=None)) == replaced


def stacked(files):
    return pd.concat([file.assign(layer=layer) for layer, file in enumerate(files)], ignore_index=True)


@pytest.mark.parametrize("seed", range(40))
def test_all_at_once_equals_one_after_another(seed):
    files = random_files(seed)
    assert_as_the_twin(overlay(stacked(files).sample(frac=1, random_state=seed), "kwh"), files)


@pytest.mark.parametrize("seed", range(10))
def test_contested_rows_are_those_that_overlap_another(seed):
    stack = stacked(random_files(seed))
    times = [set(quarters(row)) for row in stack.to_dict("records")]
    assert contested(stack.start_s.to_numpy(), stack.length_s.to_numpy()).tolist() == [
        sum(bool(one & other) for other in times) > 1 for one in times
    ]


@pytest.mark.parametrize("seed", range(40))
def test_a_history_gives_any_of_its_versions_in_any_order(seed):
    files = random_files(seed)
    history = History.empty()
    for serial, file in enumerate(files):
        history = history.with_rows(
            {name: column.to_numpy() for name, column in file.assign(serial=serial).items()}
        )
    assert len(history) == len(pd.concat(files).drop_duplicates())
    random = np.random.default_rng(seed)
    ranked, left_out = np.split(random.permutation(len(files)), [max(1, len(files) - random.integers(3))])
    for kept in (history, history.without(left_out.tolist())):
        assert_as_the_twin(
            kept.laid_over(ranked, "kwh", np.ones(len(kept), bool)), [files[serial] for serial in ranked]
        )

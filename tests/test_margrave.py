"""Margrave's experiment at the quick size."""

import pytest
from lines import ROOT


@pytest.mark.long
def test_the_loop_converges_once_it_is_matched_in_time(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "workflows")
    from margrave import BASE, TOP, experiment, hussar_like
    from study import Study

    true, stack, start, wells, published = experiment(hussar_like(), False, tmp_path)
    study = Study(tmp_path, true, ((400, 3600), (TOP, BASE)))
    for matching in ("depth", "time"):
        study.run(matching, stack, wells, start, published | {"inversion.matching": matching})
    in_depth, in_time = study.rows
    assert in_time["Time error"] < 0.9 < in_depth["Time error"] < 1
    assert in_time["Well 800 m"] < min(0.92, in_depth["Well 800 m"])

import io
import json
from dataclasses import replace

import numpy as np
import pytest

import lassotdr
from lassotdr import InputError, Result
from lassotdr.readers import read_data
from lassotdr.readers.options import ReadOptions


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_files_traces_and_arrays_give_one_result(link_csv):
    trace, result = lassotdr.read(link_csv), lassotdr.analyze(link_csv)
    assert [event.kind for event in result.events] == ["start", "loss", "loss", "reflection", "end"]
    assert [event.position_m for event in result.events] == pytest.approx([0, 600, 1200, 1800, 2400], abs=6)
    assert result.link.loss_db == pytest.approx(1.5 + 2.4 * 0.2, abs=0.1)
    assert lassotdr.analyze(trace) == result
    options = {"unit": "counts", "spacing_m": 1.0, "pulse_width_ns": 60, "backscatter_db": -81}
    assert lassotdr.analyze(trace.values, **options) == result
    assert Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_min_loss_keeps_reflections_and_ends(make_trace):
    result = lassotdr.analyze(make_trace(), min_loss_db=0.6)
    assert [event.kind for event in result.events] == ["start", "loss", "reflection", "end"]


def test_assumptions_reach_the_result(make_trace):
    assert any("1 m per sample" in warning for warning in lassotdr.analyze(make_trace().values).warnings)


@pytest.mark.parametrize("shape", [np.array, np.transpose, np.asfortranarray, lambda a: np.array(a, ">f4")])
def test_two_columns_or_rows(shape):
    array = shape([[10, 12, 14, 16], [-20.5, -21, -21.5, -22]])
    for trace in (lassotdr.read(array), read_data(npy(array), ReadOptions())):
        assert (trace.start_m, trace.spacing_m, trace.values.tolist()) == (10, 2, [-20.5, -21, -21.5, -22])


def test_masked_samples_are_missing():
    trace = lassotdr.read(np.ma.masked_equal([9, 0, 7, 8], 0))
    assert np.isnan(trace.values).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.array([{}, {}])), "real numbers"),
        (npy(np.ones(4, complex)), "real numbers"),
        (npy(np.ones((2, 2, 2))), "one or two dimensions"),
        (npy(np.ones((3, 9))), "--columns"),
        (npy(np.ones(0)), "at least 2 samples"),
        (npy(np.full(5, np.nan)), "no sample"),
        (npy(np.ones(100))[:-1], "truncated"),
        (npy(np.ones(100))[:40], "truncated"),
        (npy(np.ones(100)).replace(b"(100,), }       ", b"(1000000000,), }"), "truncated"),
    ],
    ids="objects complex cube columns empty nan cut cut-header claims-more".split(),
)
def test_bad_arrays(data, message):
    with pytest.raises(InputError, match=message):
        read_data(data, ReadOptions())


@pytest.mark.parametrize(
    "options",
    [{"engine": "gpu"}, {"method": "best"}, {"unit": "volts"}, {"spacing_m": 0}, {"encoding": "klingon"}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError, match=str(*options.values())):
        lassotdr.analyze([5, 4, 3], **options)


def test_an_impossible_return_loss_points_at_the_backscatter_coefficient(make_trace):
    trace = make_trace()
    assert not any("mirror" in warning for warning in lassotdr.analyze(trace).warnings)
    assert any(
        "mirror" in warning for warning in lassotdr.analyze(replace(trace, backscatter_db=-45)).warnings
    )

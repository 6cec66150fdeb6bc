import pytest

from eeg_stss.pipeline.job import Products
from eeg_stss.pipeline.products import publish
from eeg_stss.result.findings import NOTHING
from tests.synthetic import SOURCES, make_result


@pytest.mark.parametrize("sources", [SOURCES[:1], []], ids=["patch", "noise"])
def test_noise_gets_no_peak_for_a_headline(tmp_path, sources):
    result = make_result(sources=sources, n_times=5)
    outcome = publish(result, tmp_path, "s1", Products(report=False), title="s1")
    assert outcome.peak == ("1 finding." if sources else NOTHING)
    assert outcome.figures["amplitude_nam"] == pytest.approx(1e9 * result.peak().amplitude)

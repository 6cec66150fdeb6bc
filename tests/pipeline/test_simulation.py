import mne
import numpy as np

from eeg_stss.cli.demo import SOURCES, simulated_job
from eeg_stss.head.template import template_forward


def test_the_demo_s_files_hold_the_truth_s_signal_and_the_covariance_s_noise(tmp_path):
    job, centres = simulated_job(tmp_path)
    assert np.linalg.norm(centres - [source.centre for source in SOURCES], axis=1).max() < 6
    (evoked,) = mne.read_evokeds(job.paths[0])
    truth, cov = mne.read_source_estimate(job.products.truth), mne.read_cov(job.model.cov)
    forward = mne.convert_forward_solution(template_forward(evoked.info), surf_ori=True, force_fixed=True)
    signal = forward["sol"]["data"] @ truth.data
    noise = evoked.data - (signal - signal.mean(0))
    assert 0.5 < noise.var() / (np.diag(cov.data).mean() / evoked.nave) < 2
    assert 2 < signal.std(0).max() / noise.std() < 10  # like a real average

"""
Your own files
==============

A continuous recording with events, clinical channel names, a single reference electrode and a dead channel:
first from the command line, then from Python.
"""

# %%
# A stand-in for your recording
# -----------------------------
# It holds 40 trials of the demo's response. It is a FIF file; EDF, BDF, BrainVision and EEGLAB files work
# the same way.

import subprocess
import sys

import mne
import numpy as np

import eeg_stss

EEG_STSS = [sys.executable, "-m", "eeg_stss"]  # the same as typing eeg-stss
subprocess.run([*EEG_STSS, "demo"], check=True)
response = mne.read_evokeds("eeg-stss-demo/simulated-ave.fif", condition=0)

n_trials, sfreq = 40, response.info["sfreq"]
data = np.tile(response.data, n_trials)
data += np.random.default_rng(0).normal(0, 10e-6, data.shape)
data -= data[response.ch_names.index("Cz")]
data[response.ch_names.index("F5")] = 0
names = [f"EEG {name.upper()}-Ref" for name in response.ch_names]
raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))
onsets = np.arange(n_trials) * len(response.times) / sfreq - response.tmin
raw.drop_channels("EEG CZ-Ref")
raw.set_annotations(mne.Annotations(onsets, 0, "flash"))
raw.save("clinic_raw.fif", overwrite=True)

# %%
# From the command line
# ---------------------
# ``run`` cuts epochs at the events, estimates the noise from their baselines, averages them and localizes the
# average. It finds the electrodes by their names. Mark dead channels, since a row of zeros can pass for the
# reference. Add ``--montage FILE`` for measured positions, and ``--highpass`` and ``--lowpass`` to filter.

options = "--condition flash --epoch -0.25 0.25 --tmin 0.05 --tmax 0.15 --export tsv --out clinic"
subprocess.run([*EEG_STSS, "run", "clinic_raw.fif", "--bad", "EEG F5-Ref", *options.split()], check=True)

result = eeg_stss.read_result("clinic/clinic_flash-stss.h5")
print(result, *result.warnings, sep="\n")

# %%
# From Python
# -----------
# Clean the data in MNE as you always do. Then pass the epochs or, as here, the average with the covariance of
# single trials. Any reference will do, and the rank lost to ICA or to interpolation is found from the data.

raw = mne.io.read_raw("clinic_raw.fif", preload=True)
raw.info["bads"] = ["EEG F5-Ref"]
raw.set_eeg_reference(projection=True)
epochs = mne.Epochs(raw, event_id="flash", tmin=-0.25, tmax=0.25, reject={"eeg": 200e-6})
noise_cov = mne.compute_covariance(epochs, tmax=0)

result = eeg_stss.localize(epochs.average(), noise_cov=noise_cov, tmin=0.05, tmax=0.15)
print(result.peak())

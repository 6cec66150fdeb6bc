"""
From a continuous recording to its sources
==========================================

Real files are seldom tidy. This one is continuous, and has clinical channel names, a single reference
electrode and a dead channel. We localize it from the command line, and then from Python.
"""

# %%
# Make a recording to practise on
# -------------------------------
# Skip this step if you have a recording of your own. It takes the scalp map of the demo's occipital source,
# lets it rise and fall around 100 ms in each of 40 noisy trials, and marks the trials with an event named
# ``flash``. We save it as a FIF file, but EDF, BDF, BrainVision and EEGLAB files work in the same way, as
# :doc:`/inputs` explains.

import subprocess
import sys

import matplotlib.pyplot as plt
import mne
import numpy as np

import eeg_stss

EEG_STSS = [sys.executable, "-m", "eeg_stss"]  # the same as typing eeg-stss
subprocess.run([*EEG_STSS, "demo"], check=True)
response = mne.read_evokeds("eeg-stss-demo/simulated-ave.fif", condition=0)

n_trials, sfreq = 40, response.info["sfreq"]
scalp_map = response.get_data(tmin=0.08, tmax=0.12).mean(axis=1)
waveform = np.exp(-0.5 * ((response.times - 0.1) / 0.02) ** 2)
data = np.tile(np.outer(scalp_map, waveform), n_trials)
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
# ``eeg-stss run`` cuts the recording into trials at the events, learns the noise from them, and localizes
# their average. It recognizes a name such as ``EEG PO7-Ref`` as the electrode PO7. Name any dead channel with
# ``--bad``, because a flat channel can be mistaken for the reference electrode.
#
# If you measured the electrodes' positions, add ``--montage FILE``. To filter the recording first, add
# ``--highpass`` and ``--lowpass``.

options = "--condition flash --epoch -0.25 0.25 --tmin 0 --tmax 0.2 --export tsv --out clinic"
command = [*EEG_STSS, "run", "clinic_raw.fif", "--bad", "EEG F5-Ref", *options.split()]
print(subprocess.check_output(command, text=True))

# %%
# The folder ``clinic`` now holds the result, its report, the tables and this picture.

picture = plt.imread("clinic/clinic_flash.png")
figure = plt.figure(figsize=(10, 10 * picture.shape[0] / picture.shape[1]))
figure.add_axes((0, 0, 1, 1)).imshow(picture)
figure.axes[0].set_axis_off()
plt.show()

# %%
# From Python
# -----------
# Clean the data in MNE as you always do. Any reference will do, and eeg-stss notices by itself if ICA or
# interpolation has lowered the rank of the data.
#
# Pass the epochs rather than their average. The trials show the noise better than one baseline can, and they
# give each patch a p-value. To localize a difference between two conditions, add an argument such as
# ``contrast="left - right"``.

raw = mne.io.read_raw("clinic_raw.fif", preload=True)
raw.info["bads"] = ["EEG F5-Ref"]
epochs = mne.Epochs(raw, event_id="flash", tmin=-0.25, tmax=0.25, reject={"eeg": 200e-6})

result = eeg_stss.localize(epochs, tmin=0, tmax=0.2)
print(*result.patches(), sep="\n")

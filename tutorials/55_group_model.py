"""
From a folder of averages to a group's findings
===============================================

A paper reports a group, and not one person. ``eeg-stss batch --group`` fits one model to everyone, and says
where the response lies in the population, in what share of it, and how sure that is.
"""

# %%
# Make a folder of averages
# -------------------------
# We simulate nine people with 32 channels and a spherical head. Eight have a dipole near the left hand
# area that peaks at about 120 ms, and the last has none. With your own study, you would start at the next
# step.

import csv
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import eeg_stss

montage = mne.channels.make_standard_montage("biosemi32")
info = mne.create_info(montage.ch_names, 200, "eeg").set_montage(montage)
sphere = mne.make_sphere_model("auto", "auto", info, verbose="error")
grid = mne.setup_volume_source_space(sphere=sphere, pos=20.0, verbose="error")
gain = mne.make_forward_solution(info, None, grid, sphere, verbose="error")["sol"]["data"]
dipole = mne.Dipole([0], [sphere["r0"] + (-0.04, -0.005, 0.05)], [1], [(0, 1, 0)], [100])
scalp = mne.make_forward_dipole(dipole, sphere, info, verbose="error")[0]["sol"]["data"][:, 0]

folder = Path("averages")
folder.mkdir(exist_ok=True)
times, rng = np.arange(-40, 51) / 200, np.random.default_rng(0)
for number in range(1, 10):
    ongoing = gain @ rng.normal(size=(gain.shape[1], len(times)))
    data = 1e-6 * (ongoing / ongoing.std() + rng.normal(0, 0.3, ongoing.shape))
    if number < 9:
        course = np.exp(-0.5 * ((times - rng.normal(0.12, 0.005)) / 0.02) ** 2)
        data += rng.uniform(1e-6, 2e-6) * np.outer(scalp / scalp.std(), course)
    evoked = mne.EvokedArray(data - data.mean(0), info, times[0], comment="touch", nave=100)
    evoked.save(folder / f"s{number}-ave.fif", overwrite=True)

# %%
# Fit the group
# -------------
# Each person is localized alone, then the population is learned, and then each person is localized again
# under its prior. ``--no-report`` would leave out the reports, and ``--jobs 2`` would use two cores.

options = "--tmin 0.06 --tmax 0.18 --group --out touch"
files = sorted(map(str, folder.glob("*-ave.fif")))
subprocess.run([sys.executable, "-m", "eeg_stss", "batch", *files, *options.split()], check=True)

# %%
# Read the findings
# -----------------
# Open ``touch/group/model/touch-stss.html`` in a browser for the report, which opens on these findings. The
# p-value comes from flipping the people's signs, and holds over the whole cortex and window. With nine
# people, the interval for the prevalence is wide.

group = eeg_stss.read_result("touch/group/model/touch-stss.h5")
print(*group.patches(), sep="\n")

picture = plt.imread("touch/group/model/touch.png")
figure = plt.figure(figsize=(10, 10 * picture.shape[0] / picture.shape[1]))
figure.add_axes((0, 0, 1, 1)).imshow(picture)
figure.axes[0].set_axis_off()
plt.show()

# %%
# See who has the source
# ----------------------
# ``people.tsv`` has a row for each person, condition and patch or region, and opens as it is in R, JASP or
# pandas. The rows of a patch show who has it. They are not safe to test, because the patch was chosen from
# these same people. For a test, use the rows of a region that you chose beforehand. :doc:`/groups` explains
# each column.

with Path("touch/group/model/people.tsv").open(encoding="utf-8-sig", newline="") as file:
    for row in csv.DictReader(file, delimiter="\t"):
        if row["name"].startswith("1: "):
            print(f"{row['subject']}: {row['amplitude_nam']} nA·m, probability {row['probability']}")

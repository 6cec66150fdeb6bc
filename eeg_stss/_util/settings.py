"""MNE's settings, on a file system that has no locks."""

import json
import os
from pathlib import Path

import mne


def avoid_settings_lock() -> None:
    """If MNE cannot lock its file of settings, hand them over in this process's environment instead.

    MNE locks that file for every reading, and many of its functions read it. Our own programs call this, and
    a user's process is left alone.
    """
    try:
        mne.get_config()
    except OSError:
        path = Path(mne.get_config_path())
        for key, value in json.loads(path.read_bytes()).items():
            os.environ.setdefault(key, str(value))
        os.environ["_MNE_FAKE_HOME_DIR"] = str(path.parent)  # which has no .mne folder of its own

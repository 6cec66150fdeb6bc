# The public datasets that eeg-stss can fetch. MNE-Python downloads them and verifies the checksums.
# Addresses and checksums are those of MNE's registry, and a test compares them. Sizes are approximate.
# `folder` lies under MNE_DATA, or under the MNE setting `config_key` where that is set.
# A dataset counts as fetched when `folder` holds every one of `files`, and none is cut short.

sample:
  title: Auditory and visual responses of one subject, in MEG and 60-channel EEG, with MRI
  source: https://mne.tools/stable/documentation/datasets.html#sample
  size_mb: 1650
  licence: None stated; provided only for getting familiar with the MNE software
  citation: >-
    Gramfort A, Luessi M, Larson E, Engemann DA, Strohmeier D, Brodbeck C, Parkkonen L, Hämäläinen MS (2014).
    MNE software for processing MEG and EEG data. NeuroImage 86, 446-460.
  config_key: MNE_DATASETS_SAMPLE_PATH
  folder: MNE-sample-data
  downloads:
    - url: https://osf.io/download/86qa2?version=6
      checksum: md5:e8f30c4516abdc12a0c08e6bae57409c
  files:
    - MEG/sample/sample_audvis-ave.fif
    - MEG/sample/sample_audvis-cov.fif
    - MEG/sample/sample_audvis-meg-eeg-oct-6-fwd.fif
    - subjects/sample/surf/lh.white
    - subjects/sample/surf/rh.white

fsaverage:
  title: FreeSurfer's average subject at full resolution, with its atlases and head model
  source: https://mne.tools/stable/generated/mne.datasets.fetch_fsaverage.html
  size_mb: 440
  licence: FreeSurfer Software License
  citation: >-
    Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution intersubject averaging and a coordinate
    system for the cortical surface. Human Brain Mapping 8(4), 272-284.
  config_key: SUBJECTS_DIR
  folder: MNE-fsaverage-data/fsaverage
  downloads:
    - url: https://osf.io/download/3bxqt?version=2
      checksum: md5:5133fe92b7b8f03ae19219d5f46e4177
    - url: https://osf.io/download/7ve8g?version=4
      checksum: md5:b31509cdcf7908af6a83dc5ee8f49fb1
  files:
    - label/lh.aparc.annot
    - label/rh.aparc.annot
    - bem/fsaverage-5120-5120-5120-bem-sol.fif

eegbci:
  title: Left and right fist movements in 64-channel EDF files (subject 1 of PhysioNet's EEG motor dataset)
  source: https://physionet.org/content/eegmmidb/1.0.0/
  size_mb: 8
  licence: Open Data Commons Attribution License v1.0
  citation: >-
    Schalk G, McFarland DJ, Hinterberger T, Birbaumer N, Wolpaw JR (2004). BCI2000: a general-purpose
    brain-computer interface (BCI) system. IEEE Transactions on Biomedical Engineering 51(6), 1034-1043.
    Goldberger A et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet. Circulation 101(23), e215-e220.
  config_key: MNE_DATASETS_EEGBCI_PATH
  folder: MNE-eegbci-data/files/eegmmidb/1.0.0/S001
  downloads:
    - url: https://physionet.org/files/eegmmidb/1.0.0/S001/S001R03.edf
      checksum: sha256:3427c8d01bff1380bc9ab9f27a35ece2af5dfadf3e291bbc05eb66e4dadbfe2e
    - url: https://physionet.org/files/eegmmidb/1.0.0/S001/S001R07.edf
      checksum: sha256:6320a941815eb7a0bc632e32c07c88b6e2281a0e2f177e8f49e2d0a16231145c
    - url: https://physionet.org/files/eegmmidb/1.0.0/S001/S001R11.edf
      checksum: sha256:d5296b9232b0ad88b7022155cbcde618df44d4b0db046ce3bec54f8f8644207a
  files:
    - S001R03.edf
    - S001R07.edf
    - S001R11.edf

"""The public datasets of data_manifest.yaml, fetched through MNE."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import mne
import pooch
import requests
import yaml


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """One entry of the manifest, which describes the fields."""

    name: str
    title: str
    source: str
    size_mb: int
    licence: str
    citation: str
    config_key: str
    folder: str
    downloads: list[dict[str, str]]
    files: list[str]

    def root(self) -> Path:
        """Return the folder that MNE is set to download this dataset into."""
        setting = mne.get_config(self.config_key) or mne.get_config("MNE_DATA") or "~/mne_data"
        return Path(setting).expanduser()

    def path(self) -> Path:
        """Return where the dataset lies, or will once it is fetched."""
        if self.config_key == "SUBJECTS_DIR" and mne.get_config(self.config_key):
            return self.root() / self.name
        return self.root() / self.folder

    def is_fetched(self) -> bool:
        return all((self.path() / name).is_file() for name in self.files)


def manifest() -> dict[str, Dataset]:
    """Read the manifest, which a wheel holds inside the package and a checkout beside it."""
    path = Path(__file__).parents[1] / "data_manifest.yaml"
    if not path.exists():
        path = path.parent.parent / path.name
    entries = yaml.safe_load(path.read_text(encoding="utf-8"))
    return {name: Dataset(name=name, **entry) for name, entry in entries.items()}


def fetch(name: str) -> Path:
    """Return the folder of a dataset, downloading it first unless it is there."""
    datasets = manifest()
    if name not in datasets:
        raise ValueError(f"There is no dataset {name!r}. Choose one of: {', '.join(datasets)}.")
    dataset = datasets[name]
    if dataset.is_fetched():
        return dataset.path()
    mne.utils.logger.info(f"Downloading {name} (about {dataset.size_mb:,} MB) to {dataset.path()}")
    try:
        with _quiet_pooch():
            _download(dataset)
    except (requests.ConnectionError, requests.Timeout) as error:
        raise OSError(
            f"Cannot download {name}: this computer is offline, or the server does not answer. Try again "
            f"when online, or copy the dataset to {dataset.path()}."
        ) from error
    except requests.RequestException as error:
        raise OSError(f"Cannot download {name}: {error}. Try again later.") from error
    except ValueError as error:
        raise OSError(f"The download of {name} failed its check, so try again: {error}") from error
    return dataset.path()


def _download(dataset: Dataset) -> None:
    dataset.root().mkdir(parents=True, exist_ok=True)
    if dataset.name == "sample":
        # MNE takes any folder of that name as complete, even one that an interrupted download left.
        mne.datasets.sample.data_path(dataset.root(), force_update=True, update_path=False)
    elif dataset.name == "fsaverage":
        dataset.path().parent.mkdir(exist_ok=True)
        with _subjects_dir(dataset.path().parent):
            mne.datasets.fetch_fsaverage()
    else:
        runs = [int(Path(name).stem[-2:]) for name in dataset.files]
        mne.datasets.eegbci.load_data(1, runs, path=dataset.root(), update_path=False)


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    """Keep pooch from announcing each attempt. Its progress bar stays."""
    logger = pooch.get_logger()
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled


@contextmanager
def _subjects_dir(folder: Path) -> Iterator[None]:
    """Set SUBJECTS_DIR for the block. Where it is unset, MNE would write it into the user's settings."""
    earlier = os.environ.get("SUBJECTS_DIR")
    os.environ["SUBJECTS_DIR"] = str(folder)
    try:
        yield
    finally:
        del os.environ["SUBJECTS_DIR"]
        os.environ.update({} if earlier is None else {"SUBJECTS_DIR": earlier})

"""The commands and their options."""

import argparse
import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..io.read_options import ReadOptions
from ..pipeline.job import Job, Model, Products
from ..pipeline.names import absolute, channel_list, file_or_name

DEMO_FOLDER = "eeg-stss-demo"
DEMO_DATASETS = ("sample", "eegbci")


class UsageError(Exception):
    """The arguments cannot be understood."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new option must never break a user's script

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="eeg-stss",
        description="Find where, when and how surely EEG or MEG arises on the cortex. For research only.",
        epilog="Start with `eeg-stss demo`. `eeg-stss COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"eeg-stss {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, usage: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.", usage=usage)

    demo = command("demo", "localize a simulated recording, and show the truth beside it")
    demo.add_argument("--dataset", choices=DEMO_DATASETS, help="use a public dataset, downloading it once")
    demo.add_argument("--out", type=_path, default=DEMO_FOLDER, metavar="DIR", help="default: %(default)s")

    run = command("run", "localize each condition of one recording", "%(prog)s INPUT [options] --out DIR")
    run.add_argument(
        "input",
        type=_path,
        metavar="INPUT",
        help="averages, epochs or raw data: FIF, EDF, EEGLAB, ERPLAB, FieldTrip, BrainVision, MFF or text",
    )
    _add_job_options(run)

    batch = command(
        "batch", "localize a whole study, and map the group", "%(prog)s INPUT... [options] --out DIR"
    )
    batch.add_argument(
        "inputs",
        type=_path,
        nargs="+",
        metavar="INPUT",
        help="recordings, tables of subjects (CSV or TSV, with a column named file) or BIDS folders",
    )
    add = batch.add_argument_group("the group").add_argument
    add(
        "--group",
        action="store_true",
        help="also fit one model for each condition, with prevalence and a test",
    )
    add(
        "--group-by",
        metavar="COLUMN",
        help="do so for the two groups that this column names, and compare them",
    )
    add(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COLUMN",
        help="test whether the group's amplitudes and contrasts follow this column; repeatable",
    )
    add = batch.add_argument_group("workers").add_argument
    add("--jobs", type=_jobs, metavar="N", help="recordings at once; -1 is one for each core (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
    add("--dry-run", action="store_true", help="list what would be done, and write nothing")
    _add_job_options(batch)

    _add_view_options(command("view", "open a result in the 3D viewer"))

    data = command("data", "list or download the public datasets")
    actions = data.add_subparsers(dest="action", required=True, metavar="ACTION")
    actions.add_parser("list", help="show each dataset's size, licence, citation and folder")
    fetch = actions.add_parser("fetch", help="download a dataset into MNE_DATA")
    fetch.add_argument("name", metavar="NAME", help="one of those that `eeg-stss data list` shows")
    return parser


def template_job(arguments: argparse.Namespace) -> Job:
    """Return a job with every option, and as yet no recording."""

    def given(kind: type) -> dict[str, Any]:
        values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
        return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items() if v is not None}

    model = Model(**given(Model))
    if model.subject == "fsaverage" and not model.trans:
        model = replace(model, trans="fsaverage")
    reading = given(ReadOptions)
    tests = reading.pop("contrasts", ()) if arguments.joint else ()
    if arguments.no_baseline:
        reading["baseline"] = None
    try:
        model.check(complete=arguments.command == "run")
        read = ReadOptions(**reading)
    except ValueError as error:
        raise UsageError(error) from None
    group = arguments.command == "batch" and bool(
        arguments.group or arguments.group_by or arguments.covariates
    )
    if model.band:
        _check_rhythm(arguments)
    if arguments.regions and not (arguments.joint or group):
        raise UsageError(
            "--region is tested across conditions or people. Add --joint, or --group to a batch."
        )
    products: dict[str, Any] = given(Products) | {"group": group, "tests": tests}
    return Job(subject="", paths=(), read=read, model=model, products=Products(**products))


def _check_rhythm(arguments: argparse.Namespace) -> None:
    """Refuse what only a response can have."""
    others = {"joint": "--joint", "regions": "--region", "covariates": "--covariate", "cov": "--cov"}
    if given := [flag for name, flag in others.items() if getattr(arguments, name, None)]:
        raise UsageError(
            f"{given[0]} is for averaged responses, and cannot go with --band. Leave it out, and compare "
            "power with --contrast, --baseline, --against or --group-by."
        )
    if arguments.against and arguments.command == "batch":
        raise UsageError(
            "In a batch, each person has their own --against. List them in a table's column against."
        )
    ways = [
        f"--{name.rstrip('s')}" for name in ("contrasts", "baseline", "against") if getattr(arguments, name)
    ]
    if len(ways) > 1:
        raise UsageError(f"With --band, {' and '.join(ways)} each say what power is compared with. Give one.")


def _add_job_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `run` and `batch`, under their names in `ReadOptions`, `Model` and `Products`."""
    seconds: dict[str, Any] = {"type": _number, "metavar": "S"}
    hertz: dict[str, Any] = {"type": _number, "metavar": "HZ"}
    file: dict[str, Any] = {"type": _path, "metavar": "FILE"}
    interval: dict[str, Any] = {"nargs": 2, "metavar": ("START", "STOP")}

    add = parser.add_argument_group("what to localize").add_argument
    add(
        "--condition",
        dest="conditions",
        action="append",
        metavar="NAME",
        help="a name, an event code or a tag; repeat it for several (default: all)",
    )
    add("--contrast", dest="contrasts", action="append", metavar="'A - B'", help="a difference; repeatable")
    add(
        "--joint",
        action="store_true",
        help="fit the conditions together, and test each --contrast at the findings",
    )
    add(
        "--region",
        dest="regions",
        action="append",
        type=_region,
        metavar="NAME",
        help="also test this region of the atlas, or the sphere X,Y,Z,RADIUS in mm of MNI152; repeatable",
    )
    add(
        "--ch-type",
        choices=("eeg", "mag", "grad", "meg", "all"),
        help="the channels to use; all is MEG with EEG (default: the EEG if there is any, or else the MEG)",
    )
    add("--tmin", **seconds, help="start of the window, in seconds; the baseline is read before cropping")
    add("--tmax", **seconds, help="end of the window, in seconds")

    add = parser.add_argument_group("rhythms (default: localize the average)").add_argument
    add(
        "--band",
        **hertz,
        nargs="+",
        help="localize the power between two frequencies, or a steady state at one; it is compared across a "
        "--contrast, with a --baseline or --against a recording, or else with the background",
    )
    add("--against", **file, help="the recording to compare the power with")
    add("--phase-locked", choices=("keep", "remove"), help="remove leaves only induced power (default: keep)")

    group = parser.add_argument_group("preparing the recording")
    add = group.add_argument
    add("--events", type=file_or_name, metavar="SOURCE", help="'annotations', a stimulus channel or a file")
    add("--epoch", type=_number, **interval, help="seconds around each event (default: -0.2 0.5)")
    baseline = group.add_mutually_exclusive_group().add_argument
    baseline(
        "--baseline",
        type=_end,
        **interval,
        help="subtract this interval's mean; 'none' is the epoch's own end (default: the time before zero)",
    )
    baseline("--no-baseline", action="store_true", help="subtract nothing")
    add("--highpass", **hertz, help="filter out what is slower")
    add("--lowpass", **hertz, help="filter out what is faster")
    add("--reject", type=_number, metavar="UV", help="leave out trials that span more microvolts than this")
    add(
        "--bad",
        dest="bads",
        type=channel_list,
        action="extend",
        metavar="NAME,...",
        help="channels to leave out; repeatable",
    )
    add("--montage", type=file_or_name, help="one of MNE's montages, a montage file or an electrodes.tsv")

    add = parser.add_argument_group("the head (default: a template that needs no MRI)").add_argument
    add(
        "--age",
        type=_number,
        metavar="YEARS",
        help="adapt the template to this age (default: the age in a BIDS dataset's tables, or else an adult)",
    )
    add("--forward", **file, help="a ready forward model")
    add("--subject", metavar="NAME", help="a FreeSurfer subject to compute one from; needs --trans")
    add("--trans", type=_transform, metavar="FILE", help="its head-to-MRI transform, or 'fsaverage'")
    add("--bem", **file, help="its three-layer BEM (default: the one in its bem folder)")
    add("--space", choices=("surface", "volume", "mixed"), help="where its sources lie (default: surface)")
    add("--subjects-dir", type=_path, metavar="DIR", help="FreeSurfer's folder (default: SUBJECTS_DIR)")

    add = parser.add_argument_group("the model (default: read or learned from the recording)").add_argument
    add("--cov", **file, help="a single-trial noise covariance")
    add("--rank", type=int, metavar="N", help="the rank of the data")
    add("--loose", type=_number, metavar="X", help="0 fixes sources along the cortex's normal, 1 frees them")
    add("--depth", type=_number, metavar="X", help="the exponent of depth weighting")
    add("--prior", type=_path, metavar="RESULT", help="reuse the hyperparameters of this -stss.h5 file")

    add = parser.add_argument_group("output").add_argument
    add("--out", type=_path, required=True, metavar="DIR", help="the folder for the results")
    add("--no-report", dest="report", action="store_false", help="write no picture and no HTML report")
    add(
        "--export",
        dest="exports",
        action="append",
        choices=("stc", "gifti", "nifti", "tsv"),
        help="also write this format; repeatable",
    )
    add(
        "--figure",
        dest="figures",
        action="append",
        choices=("pdf", "svg", "png"),
        help="also write a figure for a journal; repeatable",
    )
    _add_annot(add)


def _add_view_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=_path, metavar="RESULT", help="a -stss.h5 file, of one subject or of a group")
    add("--member", metavar="NAME", help="show this member of a group instead")
    add("--layer", choices=("activity", "probability", "uncertainty"), help="default: activity")
    add("--surface", choices=("inflated", "folded"), help="default: inflated")
    add("--threshold", type=_number, metavar="P", help="hide what is less probable than this")
    add("--time", type=_number, metavar="S", help="the moment, in seconds (default: the strongest finding)")
    _add_annot(add)
    add("--subjects-dir", type=_path, metavar="DIR", help="FreeSurfer's folder, if it has moved")
    add("--screenshot", type=_path, metavar="FILE", help="write a PNG, and close the window")
    add("--movie", type=_path, metavar="FILE", help="write a GIF, or an MP4 with ffmpeg, and close it")


def _add_annot(add: Callable[..., object]) -> None:
    add(
        "--annot",
        type=file_or_name,
        metavar="ATLAS",
        help="a parcellation such as lausanne2018.scale2, or an .annot file (default: Desikan-Killiany)",
    )


def _path(text: str) -> Path:
    if not text:  # most often a shell variable that is not set
        raise argparse.ArgumentTypeError("the path is empty")
    return absolute(text)


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a plain number, such as 0.25")
    return value


def _region(text: str) -> str | tuple[float, ...]:
    if "," not in text:
        return text
    if len(numbers := text.split(",")) != 4:
        raise argparse.ArgumentTypeError(f"{text!r} is neither one name nor a sphere such as 40,-52,-18,10")
    return tuple(map(_number, numbers))


def _end(text: str) -> float | None:
    return None if text.lower() == "none" else _number(text)


def _transform(text: str) -> object:
    return text if text == "fsaverage" else _path(text)


def _jobs(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a positive whole number nor -1")
    return int(text)

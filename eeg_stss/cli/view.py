"""``eeg-stss view``."""

from argparse import Namespace

from ..api.result import read_result
from ..pipeline.products import RESULT_ENDING
from . import console

_OPTIONS = ("member", "layer", "surface", "threshold", "time", "annot", "subjects_dir")


def execute(arguments: Namespace) -> bool:
    path = arguments.result
    result = read_result(path)
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    saving = arguments.screenshot or arguments.movie
    try:
        viewer = result.plot(block=not saving, **options)
    except RuntimeError as error:
        report = path.with_name(path.name.removesuffix(RESULT_ENDING) + ".html")
        if not report.is_file():
            raise
        raise RuntimeError(f"{error} This result's report is {console.shown(report)}") from error
    if saving:
        try:
            for file, save in (
                (arguments.screenshot, viewer.screenshot),
                (arguments.movie, viewer.save_movie),
            ):
                if file:
                    save(file)
                    console.say(console.shown(file))
        finally:
            viewer.close()
    return True

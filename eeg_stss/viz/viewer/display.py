"""Whether a window can open. Qt and VTK abort the process when it cannot, so this is asked first."""

import os
import subprocess
import sys
from importlib import import_module

_INSTEAD = (
    "The HTML report needs neither Qt nor a display: `eeg-stss run` writes it beside the result, as does "
    "result.report('name.html')."
)
_PROBE = """
from qtpy.QtGui import QGuiApplication, QOpenGLContext
app = QGuiApplication([])
print("screen" if app.platformName() not in ("offscreen", "minimal") else "", flush=True)
print("opengl" if QOpenGLContext().create() else "", flush=True)
"""


def require_display(*, opengl: bool) -> None:
    """Raise a RuntimeError with the cause and the remedy, unless Qt can show a window here."""
    if problem := _problem(opengl):
        raise RuntimeError(f"The viewer cannot open: {problem}. {_INSTEAD}")


def _problem(opengl: bool) -> str | None:
    on_linux = sys.platform == "linux"
    if on_linux and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "there is no display"
    try:
        widgets = import_module("qtpy.QtWidgets")
        import_module("pyvistaqt")
    except ImportError as error:
        return f"it needs Qt and PyVista, which `pip install 'eeg-stss[view]'` installs ({error})"
    if not on_linux or widgets.QApplication.instance():
        return None
    try:
        probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=60)
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    if b"screen" not in probe.stdout:
        return (
            "Qt cannot use the display. Check DISPLAY and QT_QPA_PLATFORM, and that Qt's system libraries "
            "are installed (on Debian and Ubuntu, libxcb-cursor0 is often missing)"
        )
    return "the display has no OpenGL" if opengl and b"opengl" not in probe.stdout else None

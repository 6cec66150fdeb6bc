"""What the viewer shows at one moment."""

from dataclasses import dataclass
from numbers import Real

from .hemispheres import SURFACES, VIEWS
from .layers import LAYERS


@dataclass(frozen=True)
class Selection:
    """The state of the controls. `row` is the source whose time course is shown, if any."""

    layer: str
    surface: str
    view: str
    threshold: float
    sample: int
    row: int | None
    outlines: bool = True

    def __post_init__(self) -> None:
        for name, choices in (("layer", LAYERS), ("surface", SURFACES), ("view", tuple(VIEWS))):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, got {getattr(self, name)!r}.")
        if not isinstance(self.threshold, Real) or not 0 <= float(self.threshold) <= 1:
            raise ValueError(f"threshold must be a probability from 0 to 1, got {self.threshold!r}.")

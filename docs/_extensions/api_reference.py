"""The API reference: a page for each name in ``eeg_stss.__all__``, and for each type that they return."""

import inspect
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from docutils import nodes
from navigation import write_page
from numpydoc.xref import DEFAULT_LINKS
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

import eeg_stss
from eeg_stss.viz.viewer import Viewer

PUBLIC = {f"eeg_stss.{name}": getattr(eeg_stss, name) for name in eeg_stss.__all__}


@cache
def returned_types() -> dict[str, type]:
    """Return the package's other classes that users get from a public function, method or attribute."""
    found = [*PUBLIC.values(), Viewer]  # `plot` names it only in a string, to keep imports quick
    for item in found:
        for annotation in _annotations(item):
            found += [kind for kind in dict.fromkeys(_own_classes(annotation)) if kind not in found]
    return {f"{kind.__module__}.{kind.__name__}": kind for kind in found[len(PUBLIC) :]}


def _annotations(item: object) -> Iterator[object]:
    if inspect.isfunction(item):
        yield item.__annotations__.get("return")
    elif inspect.isclass(item):
        for base in item.__mro__:
            yield from (kind for name, kind in inspect.get_annotations(base).items() if name[0] != "_")
        for name, member in inspect.getmembers(item):
            if name[0] != "_":
                yield from _annotations(getattr(member, "fget", member))


def _own_classes(annotation: object) -> Iterator[type]:
    if arguments := typing.get_args(annotation):
        for argument in arguments:
            yield from _own_classes(argument)
    elif inspect.isclass(annotation) and annotation.__module__.startswith("eeg_stss."):
        yield annotation


def _write_pages(app: Sphinx) -> None:
    documented = PUBLIC | returned_types()
    for page in Path(app.srcdir).glob("generated/eeg_stss.*.rst"):
        if page.stem not in documented:
            page.unlink()
    for path, item in documented.items():
        module, name = path.rsplit(".", 1)
        title = path if path in PUBLIC else name
        directive = f".. autofunction:: {name}\n"
        if inspect.isclass(item):
            directive = f".. autoclass:: {name}\n   :members:\n   :inherited-members: tuple\n"
            directive += f"   :exclude-members: {', '.join(getattr(item, '_fields', ()))}\n"
        text = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: {module}\n\n{directive}"
        write_page(app, f"{path}.rst", text)


def _add_tables(app: Sphinx, name: str, source: list[str]) -> None:
    """End the introduction, api.md, with the tables that lead to those pages."""
    if name != "api":
        return
    app.env.note_reread()  # the names may have changed, though the page has not
    on_arrays = [path for path, item in PUBLIC.items() if item.__module__.startswith("eeg_stss.ep.")]
    on_eeg = [path for path in PUBLIC if path not in on_arrays]
    tables = {
        "Localizing EEG": on_eeg,
        "Types that results return": sorted(returned_types(), key=lambda path: path.rsplit(".")[-1]),
        "The solver on arrays": on_arrays,
    }
    for title, paths in tables.items():
        functions_first = sorted(paths, key=lambda path: not inspect.isfunction(PUBLIC.get(path)))
        source[0] += f"\n## {title}\n\n```{{eval-rst}}\n.. autosummary::\n   :toctree: generated\n"
        source[0] += "   :nosignatures:\n\n" + "".join(f"   ~{path}\n" for path in functions_first) + "```\n"


def _hide_constructor(app: Sphinx, what: str, name: str, item: object, *_: object) -> tuple[str, None] | None:
    """Show a class's arguments only if its docstring has some, as users make no others themselves."""
    return ("", None) if what == "class" and "Parameters\n" not in (item.__doc__ or "") else None


def _link_types(app: Sphinx, config: Config) -> None:
    """Link our own types where a docstring gives one. numpydoc's links to Python's would need the network."""
    ours = {path.rsplit(".")[-1]: f":obj:`~{path}`" for path in PUBLIC | returned_types()}
    config.numpydoc_xref_aliases = {word: f":emphasis:`{word}`" for word in DEFAULT_LINKS} | ours


def _link(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Let any docstring refer to `Patch` or `Result.peak` without the module."""
    first, dot, rest = node["reftarget"].partition(".")
    for path in PUBLIC | returned_types():
        if node.get("refdomain") == "py" and path.endswith(f".{first}"):
            target = f"{path}{dot}{rest}"
            return env.domains["py"].resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)
    return None


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _link_types, priority=0)
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _add_tables)
    app.connect("autodoc-process-signature", _hide_constructor, priority=0)
    app.connect("missing-reference", _link)

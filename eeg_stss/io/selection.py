"""Which of a file's conditions a user's words stand for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mne.utils import logger

from ..sensors.names import listing
from .read_options import ReadOptions

MAX_CONDITIONS = 100  # that are read without being asked for


@dataclass(frozen=True)
class Request:
    """One response to make. Each term is a set of labels to pool; a second term is subtracted."""

    name: str
    terms: tuple[tuple[str, ...], ...]


def requests(
    path: Path, counts: Mapping[str, int], options: ReadOptions, *, continuous: bool
) -> list[Request]:
    """Resolve the conditions and contrasts in `options` against a file's labels and trial counts."""
    labels = list(counts)
    offer = _offer(counts)
    if not options.conditions and not options.contrasts:
        chosen = [label for label in labels if counts[label] > continuous]
        if not chosen:
            raise ValueError(
                f"No event in {path} occurs twice, so there is no response to average. {offer}. Name one "
                "with --condition to localize that single event, or give a table of events with --events."
            )
        if len(chosen) > MAX_CONDITIONS:
            raise ValueError(f"{path} has {len(chosen)} conditions. Choose some with --condition. {offer}.")
        if skipped := [label for label in labels if label not in chosen]:
            logger.info(f"Skipping the events that occur only once: {listing(skipped)}")
        return [Request(label, ((label,),)) for label in chosen]

    found = []
    for text in options.conditions:
        name, members = _lookup(text, labels)
        if not members:
            raise ValueError(f"{path} has no condition {text!r}. {offer}.")
        found.append(Request(name, (members,)))
    found += [contrast_request(text, str(path), counts) for text in options.contrasts]
    return list({request.name: request for request in found}.values())


def _offer(counts: Mapping[str, int]) -> str:
    return f"It has: {listing([f'{label!r} ({count})' for label, count in counts.items()])}"


def _lookup(text: str, labels: list[str]) -> tuple[str, tuple[str, ...]]:
    """Prefer the label itself, then another spelling of it, then all labels with these ``/`` tags."""
    if text in labels:
        return text, (text,)
    alike = [label for label in labels if _plain(label) == _plain(text)]
    if len(alike) > 1 and text.strip() not in alike:
        raise ValueError(
            f"The condition {text!r} could be any of {listing(list(map(repr, alike)))}. Spell it out."
        )
    if alike:
        name = text.strip() if text.strip() in alike else alike[0]
        return name, (name,)
    tags = set(_plain(text).split("/"))
    return text.strip(), tuple(label for label in labels if tags <= set(_plain(label).split("/")))


def _plain(text: str) -> str:
    return "".join(text.split()).casefold()


def contrast_request(text: str, source: str, counts: Mapping[str, int]) -> Request:
    """Resolve ``"A - B"`` against the labels and trial counts of `source`, which errors name.

    Names may hold hyphens, as ``non-faces`` does, so try every minus sign: spaced ones first.
    """
    labels = list(counts)
    for minus in (r"\s[-−–]\s", "[-−–]"):
        splits = [
            (_lookup(text[: sign.start()], labels), _lookup(text[sign.end() :], labels))
            for sign in re.finditer(minus, text)
        ]
        splits = [(first, second) for first, second in splits if first[1] and second[1]]
        if len(splits) > 1:
            raise ValueError(
                f"The contrast {text!r} can be read in several ways. Put spaces around one minus only."
            )
        for (first, added), (second, subtracted) in splits:
            if shared := sorted(set(added) & set(subtracted)):
                raise ValueError(
                    f"Both sides of the contrast {text!r} hold {listing(shared)}. They must differ."
                )
            return Request(f"{first} - {second}", (added, subtracted))
    raise ValueError(
        f"The contrast {text!r} is not 'A - B' for two conditions of {source}. {_offer(counts)}."
    )

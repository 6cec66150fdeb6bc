"""``eeg-stss data``."""

from argparse import Namespace

from ..io.datasets import fetch, manifest
from . import console


def execute(arguments: Namespace) -> bool:
    if arguments.action == "fetch":
        console.say(fetch(arguments.name))
        return True
    for dataset in manifest().values():
        console.say(f"{dataset.name}: {dataset.title}")
        console.say(f"size: about {dataset.size_mb:,} MB", 1)
        console.say(f"source: {dataset.source}", 1)
        console.say(f"licence: {dataset.licence}", 1)
        console.say(f"cite: {dataset.citation}", 1)
        console.say(f"folder: {dataset.path()} ({'fetched' if dataset.is_fetched() else 'not fetched'})", 1)
    return True

"""Sphinx extension: the tally of claims and the chapters' notebooks."""

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    pass

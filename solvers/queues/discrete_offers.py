"""Entries for the table of offers."""

from collections.abc import Callable
from typing import Any

OFFERS: dict[tuple[type, bool], dict[type, Callable[[Any], Any]]] = {}

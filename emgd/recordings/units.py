"""Compares units, however they are spelt."""

import logging
import re

from emgd.errors import InputError
from emgd.recordings.names import folded

log = logging.getLogger(__name__)


def symbol(unit: str) -> str:
    """`microvolts`, `µV` and `uV` are one unit."""
    short = re.sub("micro ?|μ", "u", re.sub("milli ?", "m", folded(unit)))
    return re.sub("volts?", "v", short).replace(" ", "")


def is_voltage(unit: str | None) -> bool:
    return bool(re.fullmatch("[mun]?v", symbol(unit or "")))


def check_unit(name: object, unit: str | None, trained: str | None) -> None:
    """Report data whose unit is not the one that a model was `trained` on."""
    if not unit or not trained or symbol(unit) == symbol(trained):
        return
    conflict = f"{name} is in {unit}, but the model was trained in {trained}."
    if is_voltage(unit) and is_voltage(trained):
        raise InputError(f"{conflict} Export it in {trained}, or use a model trained in {unit}.")
    # `counts` and `ADC` may well be the same thing.
    log.warning("%s If their scales differ, train again.", conflict)

"""Reads the TOML files that users write (config, recipes, hand maps) into typed structures."""

import codecs
import logging
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from emgd.errors import InputError, unknown
from emgd.files import unreadable

log = logging.getLogger(__name__)

T = TypeVar("T")

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20

# How msgspec words the mistakes for which the choices can be listed.
_STRAYS = {
    "key": r"Object contains unknown field `(.*)`",
    "value": r"Invalid (?:enum )?value '?(.*?)'?",
}


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of every table in a settings file: a misspelt key is an error, never ignored."""


def load_settings(path: Path, schema: type[T]) -> T:
    """Read a TOML file as `schema`, which has a `version` field."""
    table = read_toml(path)
    version = table.get("version", 1)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this emgd reads up to {FORMAT_VERSION}. "
            "Upgrade emgd."
        )
    return convert(table, schema, origin=str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, however a Windows editor encoded it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MiB, too large for a settings file. Check the path.")
    if not data:
        log.warning("%s is empty, so the defaults apply. If it held settings, restore it.", path)
    if bytes(4) in data:  # More than UTF-16 has in a row.
        raise InputError(
            f"{path} holds zero bytes: it is not text, or a power cut has damaged it. "
            "Give a TOML file, or restore this one."
        )
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", _decode(data, path)))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not UTF-8, at line {line}. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Mend that line; text goes in quotes, "
            "and a path with backslashes in single quotes."
        ) from error


def convert(table: object, schema: type[T], *, origin: str) -> T:
    """Check parsed settings against `schema`. `origin` says where they came from, in errors."""
    try:
        return msgspec.convert(table, schema)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$")
        where = f"{origin}, at {place.strip('.`')}" if place else origin
        steps = re.findall(r"\w+", place)
        allowed = _allowed_at(msgspec.inspect.type_info(schema), table, steps)
        for kind, pattern in _STRAYS.items():
            if (stray := re.fullmatch(pattern, problem, re.DOTALL)) and (known := list(allowed)):
                problem = str(unknown(kind, stray[1], known))
        raise InputError(f"{where}: {problem}") from error


def _decode(data: bytes, path: Path) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252")
        log.warning("%s is not UTF-8, and was read as Windows-1252. Save it as UTF-8.", path)
        return text


def _allowed_at(node: msgspec.inspect.Type, given: Any, path: list[str]) -> Iterator[str]:
    """The keys that the schema allows in the table at `path`, or the values of a choice."""
    match node:
        case msgspec.inspect.LiteralType(values=values):
            yield from map(str, values)
        case msgspec.inspect.StructType(tag_field=tag_field, tag=tag) if isinstance(given, dict):
            if path == [tag_field]:
                yield str(tag)
            elif given.get(tag_field, tag) == tag:
                for field in node.fields:
                    if not path:
                        yield field.encode_name
                    elif field.encode_name == path[0]:
                        yield from _allowed_at(field.type, given[path[0]], path[1:])
        case msgspec.inspect.UnionType(types=members):
            for member in members:
                yield from _allowed_at(member, given, path)
        case msgspec.inspect.DictType(value_type=inner) if isinstance(given, dict):
            for value in list(given.values())[:1]:  # msgspec does not say which
                yield from _allowed_at(inner, value, path)
        case msgspec.inspect.CollectionType(item_type=inner) if path:
            yield from _allowed_at(inner, given[int(path[0])], path[1:])

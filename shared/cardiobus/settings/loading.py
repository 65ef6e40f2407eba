"""Reading the configuration from its file and the environment, and noticing when the file changes."""

import codecs
import difflib
import logging
import os
import re
import time
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from cardiobus.settings import Settings

DEFAULT_FILE = Path("cardiobus.toml")
PREFIX = "CARDIOBUS_"

# What is hard to see in a line that is not TOML.
_SLIPS = {
    r"[\u00a0\u2000-\u200b\u202f\u3000]": "the line holds a no-break or invisible space, so type it again",
    r"[\u2018-\u201e]": "the line holds curly quotes, where straight ones are needed",
    r'"[^"]*\\': "put a value with a backslash in single quotes",
}

log = logging.getLogger(__name__)


class BadSettings(Exception):
    """The text names each key that is wrong, and never a value: it may be a secret."""


def find_file(given: Path | None) -> Path | None:
    named = given or os.environ.get(f"{PREFIX}CONFIG")
    if named:
        return Path(named).absolute()
    return DEFAULT_FILE.absolute() if DEFAULT_FILE.exists() else None


def load(file: Path | None) -> Settings:
    given = _overlay(_read(file) if file else {}, _environment())
    try:
        return Settings.model_validate(given, context={"folder": file.parent if file else Path.cwd()})
    except ValidationError as error:
        problems = "\n".join(f"  {_describe(problem)}" for problem in error.errors())
        raise BadSettings(f"Wrong settings in {file or 'the environment'}:\n{problems}") from None


class LiveSettings:
    """The settings as the file has them now. A broken edit is logged, and the last good ones stay."""

    CHECK_SECONDS = 0.5

    def __init__(self, file: Path | None) -> None:
        self.file = file
        self.fault = ""
        self._stamp = self._read_stamp()
        self._checked = time.monotonic()
        self._settings = load(file)

    def current(self) -> Settings:
        if self.file and time.monotonic() - self._checked > self.CHECK_SECONDS:
            self._checked = time.monotonic()
            self._reload()
        return self._settings

    def _reload(self) -> None:
        stamp = self._read_stamp()
        # An editor may empty or remove the file for a moment while it saves.
        if stamp in (self._stamp, None):
            return
        self._stamp = stamp
        try:
            changed = load(self.file)
        except BadSettings as error:
            self.fault = str(error)
            log.error("The changed configuration is not used. %s", error)
            return
        # Rows and files must stay together, so where they are changes only with a restart.
        fixed = {name: getattr(self._settings, name) for name in ("data_dir", "database_url", "broker_url")}
        # Who is let in by default depends on the address that is really bound.
        for name in ("dicom", "hl7", "http"):
            bound = getattr(self._settings, name)
            fixed[name] = getattr(changed, name).model_copy(update={"host": bound.host, "port": bound.port})
        self._settings, self.fault = changed.model_copy(update=fixed), ""
        log.info("The configuration was reloaded")

    def _read_stamp(self) -> tuple[int, int] | None:
        try:
            found = self.file.stat() if self.file else None
        except OSError:
            return None
        return (found.st_mtime_ns, found.st_size) if found and found.st_size else None


def _read(file: Path) -> dict[str, Any]:
    try:
        text = _decode(file.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except OSError as error:
        raise BadSettings(f"Cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise BadSettings(f"{file} is not UTF-8 text (line {line}); save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise BadSettings(f"{file} is not valid TOML: {error}{_likely_cause(text, error)}") from None


def _likely_cause(text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    return next((f"; {cause}" for pattern, cause in _SLIPS.items() if re.search(pattern, line)), "")


def _decode(saved: bytes) -> str:
    marked_utf16 = saved.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return saved.decode("utf-16" if marked_utf16 else "utf-8-sig")


def _environment() -> dict[str, Any]:
    class FromEnvironment(BaseSettings, Settings):
        model_config = {"defer_build": True}

    if not any(name.upper().startswith(PREFIX) for name in os.environ):
        return {}
    _refuse_near_misses()
    try:
        return EnvSettingsSource(
            FromEnvironment, env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
        )()
    except SettingsError as error:
        raise BadSettings(f"Wrong settings in the environment: {error}") from None


def _refuse_near_misses() -> None:
    """Other variables with our prefix may be anyone's, but one that nearly names a setting was meant to."""
    known = []
    for key, field in Settings.model_fields.items():
        section = section_in(field.annotation)
        known += [key, *(f"{key}__{inner}" for inner in (section.model_fields if section else ()))]
    for name, value in os.environ.items():
        key = name.lower().removeprefix(PREFIX.lower())
        # Kubernetes makes NAME_PORT=tcp://... for every service.
        is_ours = key != name.lower() and value and not value.startswith("tcp://")
        if not is_ours or key.partition("__")[0] in Settings.model_fields:
            continue
        for meant in difflib.get_close_matches(key, known, n=1, cutoff=0.9):
            problem = f"{name}: unknown variable; did you mean {PREFIX}{meant.upper()}?"
            raise BadSettings(f"Wrong settings in the environment:\n  {problem}")


def _overlay(base: dict[str, Any], changes: dict[str, Any], section: str = "") -> dict[str, Any]:
    """Names from the environment have lost their case, so they take that of the file's."""
    merged = dict(base)
    spelling = {key.lower(): key for key in base}
    for key, value in changes.items():
        name = spelling.get(key, key.upper() if section == "devices" and key.islower() else key)
        below = merged.get(name, {})
        nested = isinstance(value, dict) and isinstance(below, dict)
        merged[name] = _overlay(below, value, name) if nested else value
    return merged


def _describe(problem: ErrorDetails) -> str:
    place = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    if problem["type"] != "extra_forbidden":
        return f"{place}: {problem['msg'].removeprefix('Value error, ')}".lstrip(": ")
    close = difflib.get_close_matches(str(problem["loc"][-1]).lower(), _keys_at(problem["loc"][:-1]), n=1)
    return f"{place}: unknown key" + (f"; did you mean {close[0]}?" if close else "")


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    section: type[BaseModel] = Settings
    for part in place:
        if field := section.model_fields.get(str(part)):
            section = section_in(field.annotation) or section
    return list(section.model_fields)


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The section that a field holds, alone or in a list, a table or an optional."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)

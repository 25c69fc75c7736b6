"""From a file, as any editor saves it, to a config or to one clear message."""

import codecs
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from varhouse.config.address import without_passwords
from varhouse.config.placed_limits import first_fault
from varhouse.config.root import Config
from varhouse.errors import ConfigError

LARGEST_CONFIG = 16 * 2**20  # bytes

# pydantic's words for a wrong type, in those of TOML.
EXPECTED = {
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
    "float_type": "a number, with no quotes",
    "int_type": "a whole number, with no quotes",
}


@dataclass(frozen=True)
class Project:
    """A config, and where it lies."""

    path: Path
    text: str  # without any passwords that it spells out, so that it may be stored
    config: Config

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def warehouse(self) -> Path:
        return self.locate(self.config.warehouse)

    def locate(self, name: str) -> Path:
        """Resolve a path from the config, which is relative to the config's folder and may start with ~."""
        return (self.folder / Path(name.replace("\\", "/")).expanduser()).resolve()

    def error(self, message: object) -> ConfigError:
        """Make a `ConfigError` whose message starts with the config's path."""
        return ConfigError(f"{self.path}: {message}")


def load(path: Path | str) -> Project:
    """Read and check a config file, or the `varhouse.toml` in a folder.

    Raises `ConfigError` with the file, the line or key, and the remedy.
    """
    path = Path(path).expanduser().absolute()
    if path.is_dir():
        path /= "varhouse.toml"
    text = _read(path)
    try:
        project = Project(
            path,
            without_passwords(text),
            Config.model_validate(tomllib.loads(text), context={"folder": path.parent}),
        )
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: {_syntax_fault(without_passwords(text), error)}") from None
    except RecursionError:
        raise ConfigError(f"{path}: the brackets are nested too deeply. Is this a config?") from None
    except ValidationError as error:
        raise ConfigError(f"{path}: {explain(error)}") from None
    if fault := first_fault(project.config):
        raise project.error(fault)
    return project


def explain(error: ValidationError) -> str:
    """Word pydantic's first fault for the user, as `key: what is wrong and what to do`."""
    fault = error.errors()[0]
    key, given = "", without_passwords(repr(fault["input"]))
    for part in fault["loc"]:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif not re.match(r"(function-\w+|tuple)?\[.*\]$", part):  # not a branch of a union
            key += f".{part}" if key else part
    if fault["type"] == "missing":
        message = "this is required. Add it"
    elif fault["type"] in EXPECTED:
        message = f"{given:.60} does not fit. Give {EXPECTED[fault['type']]}"
    elif fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
        if (stray := re.match(r"unknown key '(\w+)'", message)) and stray[1] in Config.model_fields:
            message = f"{stray[0]} here. Move it to the top of the file, above the first table"
    else:
        message = re.sub(r"^\w+ should", f"{given:.60} should", fault["msg"])
    message = message.replace(" after validation", "") + ("" if message.endswith((".", "?")) else ".")
    return f"{key}: {message}" if key else message


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_CONFIG + 1)
    except FileNotFoundError:
        raise ConfigError(f"{path} does not exist. Run `varhouse init`, or pass --config PATH.") from None
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    if len(data) > LARGEST_CONFIG:
        raise ConfigError(f"{path} is over 16 MiB, too large for a config. Move positions into a file.")
    return re.sub("\r\n?", "\n", _decode(data, path)).lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    with suppress(UnicodeDecodeError):
        return data.decode(encoding)
    # Notepad's "ANSI". Lone accents are Western European; a run of them is another script, or damage.
    text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    for number, line in enumerate(re.split("\r\n?|\n", text), start=1):
        if re.search(r"[^\x00-\x7f]{2}|[\x00\ufffd]", re.sub(r"""#[^"']*$|^\s*#.*""", "", line)):
            raise ConfigError(f"{path}: line {number}: its encoding cannot be told. Save it as UTF-8.")
    return text


def _syntax_fault(text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", str(error))
    lines = text.rstrip().split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if re.search("[“”‘’]", line):
        remedy = 'Replace the curly quotes with straight ones (").'
    elif "\\" in line:
        remedy = "Write a Windows path with / or in single quotes."
    elif "%" in line:
        remedy = "Write a percentage as a fraction, such as 0.99."
    elif re.search("[\u00a0\u200b\u3000]", lines[number - 1]):
        remedy = "Retype its spaces: one is not an ordinary space."
    else:
        remedy = "Correct the TOML: text needs quotes, dates are 2024-01-31, and a key is given once."
    return f"line {number}: {str(error).split(' (at ')[0]}, in `{line:.100}`. {remedy}"

"""A user's function as a model's `method` or `volatility`: its name in the config, and calls to it."""

import inspect
import re
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from traceback import extract_tb
from typing import Any, Self

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from varhouse.config.user_modules import UserModules
from varhouse.errors import VarhouseError, did_you_mean

_NAME = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+")


class UserFunctionError(VarhouseError):
    """A user's function cannot be found, has raised, or has returned what cannot be used."""


class UserFunction(str):
    """A name such as "my_models:worst", which can find and call its function.

    Nothing is read until it is needed, and nothing is run before the first call.
    """

    _folder: Path
    _given: Callable[..., Any] | None

    @classmethod
    def of(cls, named: str | Callable[..., Any], folder: Path) -> Self:
        """Make one from a name whose module is in `folder` or installed, or from the function itself."""
        function = cls(named if isinstance(named, str) else getattr(named, "__name__", type(named).__name__))
        function._folder, function._given = folder, None if isinstance(named, str) else named
        return function

    @cached_property
    def modules(self) -> UserModules:
        """The function's source, as it was when first read. That copy travels with it to any worker."""
        return UserModules({}) if self._given else UserModules.reached_from(self.split(":")[0], self._folder)

    def __getstate__(self) -> dict[str, object]:
        return {"_folder": self._folder, "_given": self._given, "modules": self.modules}

    def call(self, *arguments: object, options: Mapping[str, Any]) -> Any:
        """Call the function with a copy of the options. Whatever it raises becomes a UserFunctionError."""
        function = self._function
        try:
            return function(*arguments, **(deepcopy(options) if options else {}))
        except (Exception, SystemExit) as error:
            raise self._raised(error, self._definition) from error

    def fault(self, what: str) -> UserFunctionError:
        """Give the error for a result that cannot be used. `what` starts with a verb, such as "returned"."""
        return self._error(self._definition, what)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        if self._given:
            return self._given
        module_name, name = self.split(":")
        try:
            module = self.modules.module(module_name)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
                file = f"{module_name.replace('.', '/')}.py"
                remedy = "Put it there, or correct the name"
                raise self._error(
                    None, f"is not found: there is no {file} in {self._folder}, nor is it installed. {remedy}"
                ) from None
            raise self._raised(error, None) from error
        if not callable(function := getattr(module, name, None)):
            hint = did_you_mean(name, (known for known, item in vars(module).items() if callable(item)))
            raise UserFunctionError(
                f"{getattr(module, '__file__', module_name)} has no function '{name}'. {hint}"
            )
        return function

    @property
    def _definition(self) -> tuple[str, int] | None:
        """The file and line at which the function begins, below any decorator, partial or callable object."""
        function: Any = inspect.unwrap(getattr(self._function, "func", self._function))
        code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
        return (code.co_filename, code.co_firstlineno) if code else None

    def _raised(self, error: BaseException, definition: tuple[str, int] | None) -> UserFunctionError:
        """Point at the last line of the user's own that ran, which a library may have taken further."""
        own = {str(file.path) for file in self.modules.files.values()} | {*(definition or ())[:1]}
        places = [(frame.filename, frame.lineno or 0) for frame in extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            places.append((error.filename or "", error.lineno or 0))
        place = next((place for place in reversed(places) if place[0] in own), definition)
        text = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split())[:300].rstrip(".")
        return self._error(place, f"raised {type(error).__name__}{': ' * bool(text)}{text}")

    def _error(self, place: tuple[str, int] | None, what: str) -> UserFunctionError:
        return UserFunctionError(f"{f'{place[0]}, line {place[1]}: ' if place else ''}'{self}' {what}.")


def or_function() -> WrapValidator:
    """Accept a user's function in place of a name of ours. The validation's context has its folder."""

    def check(given: Any, as_ours: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
        if isinstance(given, UserFunction):
            return given
        if callable(given) or (isinstance(given, str) and _NAME.fullmatch(given)):
            return UserFunction.of(given, (info.context or {}).get("folder") or Path.cwd())
        if isinstance(given, str) and re.search(r"[:./\\]", given):
            raise ValueError(
                f"""'{given}' names no function. Write "my_models:worst" for one in my_models.py"""
            )
        return as_ours(given)

    return WrapValidator(check)

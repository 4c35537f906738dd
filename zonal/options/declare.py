"""From a class of options to the signature of a function and the flags of a command."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import Field, dataclass, fields
from functools import wraps
from typing import Annotated, Any, ParamSpec, Self, TypeVar, get_args, get_origin

Keywords = ParamSpec("Keywords")
Given = TypeVar("Given")
Returned = TypeVar("Returned")


class Flag:
    """An option on the command line. ``how`` goes to argparse, and the default is added to ``help``."""

    def __init__(self, metavar: str | tuple[str, ...] | None, help: str, **how: Any) -> None:
        self.help = help
        self.how: dict[str, Any] = how | ({"metavar": metavar} if metavar else {})


@dataclass(frozen=True, kw_only=True)
class Options:
    @classmethod
    def of(cls, other: "Options", **changes: Any) -> Self:
        """These options, with the values that ``other`` has for them, and any changes."""
        names = {field.name for field in fields(cls)}
        return cls(**{name: value for name, value in vars(other).items() if name in names} | changes)

    @classmethod
    def flags(cls) -> Iterator[tuple[Field, Flag]]:
        for field in fields(cls):
            if get_origin(field.type) is Annotated:
                yield field, get_args(field.type)[1]


def takes(
    options: Callable[Keywords, Given],
) -> Callable[[Callable[[Given], Returned]], Callable[Keywords, Returned]]:
    """Give a function of one ``options`` object that class's fields as its arguments."""

    def decorate(function: Callable[[Given], Returned]) -> Callable[Keywords, Returned]:
        parameters = [
            parameter.replace(annotation=get_args(parameter.annotation)[0])
            if get_origin(parameter.annotation) is Annotated
            else parameter
            for parameter in inspect.signature(options).parameters.values()
        ]
        signature = inspect.signature(function).replace(parameters=parameters)

        @wraps(function)
        def call(*args: Keywords.args, **keywords: Keywords.kwargs) -> Returned:
            try:
                signature.bind(*args, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            return function(options(*args, **keywords))

        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate

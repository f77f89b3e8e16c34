"""Messages that carry the options that they name, so that each front end can spell those its own way."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Option(NamedTuple):
    """`values` holds the one that it is set to, if the message gives one."""

    name: str
    values: tuple[Any, ...]


class Message(str):
    """It reads as Python spells its options. `+` keeps them, where an f-string would leave plain text."""

    parts: tuple[str | Option, ...] = ()

    def __add__(self, other: str) -> "Message":
        return _message(str(self) + str(other), *self.parts, *_parts(other))

    def __radd__(self, other: str) -> "Message":
        return _message(str(other) + str(self), *_parts(other), *self.parts)


def _message(text: str, *parts: str | Option) -> Message:
    message = Message(text)
    message.parts = parts
    return message


def _parts(text: str) -> tuple[str | Option, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def option(name: str, *value: Any) -> Message:
    return _message(f"{name}={value[0]!r}" if value else name, Option(name, value))


def setting(name: str, value: Any) -> Message:
    """What follows the word "set"."""
    return _message(f"{name} to {value!r}", Option(name, (value,)))


def in_python(text: str) -> Message:
    """Advice that only a program can follow."""
    return _message(text)


def message_of(error: BaseException) -> str:
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


def spelled(message: str, spelling: Callable[[Option], str]) -> str:
    return "".join(spelling(part) if isinstance(part, Option) else part for part in _parts(message))

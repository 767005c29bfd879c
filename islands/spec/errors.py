"""Saying which file or key an error is about."""

from collections.abc import Iterator
from contextlib import contextmanager

from islands.problems.errors import InputError


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put `subject` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None

"""Output that appears whole or not at all."""

import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO


@contextmanager
def _blame(name: str) -> Iterator[None]:
    """Put the output's name on a system error that has none."""
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError) or error.errno is None or error.filename:
            raise
        raise OSError(f"cannot write {name}: {os.strerror(error.errno)}") from None


def identity(path: str, standard: IO[str] | None = None) -> object:
    """Return a value that is equal for all names of one file. "-" is the `standard` stream."""
    try:
        if path != "-":
            status = os.stat(path)
        elif standard is not None:
            status = os.fstat(standard.fileno())
        else:
            return standard
    except (OSError, ValueError):
        return standard if path == "-" else os.path.realpath(path)
    if path == "-" and not stat.S_ISREG(status.st_mode):
        return standard
    # Some network file systems do not number their files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def is_stdout(path: str) -> bool:
    """Say whether `path` is a name for standard output."""
    return path in ("-", "/dev/stdout", "/dev/fd/1")


def check_distinct(inputs: list[str], output: str | None, plot: str | None, in_place: bool) -> None:
    """Refuse a file with two roles. An output may replace its input only if `in_place`."""
    seen: dict[object, str] = {}
    for path in inputs:
        if (key := identity(path, sys.stdin)) in seen:
            raise ValueError(f"{path} is given twice, which would count its tests twice")
        seen[key] = "an input"
    outputs = {"the output": output, "the plot": plot}
    for path, role in ((name, role) for role, name in outputs.items() if name is not None):
        key = identity(path, sys.stdout)
        if key in seen and not (in_place and role == "the output" and not _is_stream(path)):
            name = "standard output" if path == "-" else path
            raise ValueError(f"{name} is both {seen[key]} and {role}; give {role} another name")
        seen[key] = role


def _is_stream(path: str) -> bool:
    """Say whether `path` is standard output, a pipe or a device, which cannot be replaced."""
    if path == "-" or path.startswith(("/dev/fd/", "/dev/std", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


@contextmanager
def open_output(path: str, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """Write under a temporary name, and rename on success. "-" is standard output.

    With `durable`, the content is on disk before the old file gives way to it.
    """
    if is_stdout(path):
        with _blame("to standard output"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        return
    if _is_stream(path):
        with _blame(path), open(path, "ab") as stream:
            yield stream
        return
    if os.path.isdir(path) or not os.path.basename(path):
        raise ValueError(f"cannot write {path!r}: give the name of a file, not of a folder")
    target = os.path.realpath(path)  # a link stays a link
    exists = os.path.exists(target)
    temporary = os.path.join(os.path.dirname(target), f".fdrcurve-{secrets.token_hex(6)}.tmp")
    try:
        with _blame(path):
            if exists and not os.access(target, os.W_OK):
                raise OSError(errno.EACCES, "")
            with open(temporary, "xb") as file:
                if exists:
                    with suppress(OSError):  # some file systems have no modes
                        os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            raise OSError(f"cannot write {path}: {error.strerror}") from None
        raise

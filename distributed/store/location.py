"""A folder on a disk or in an object store, where a file appears whole or not at all."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

import pyarrow as pa
from filelock import FileLock, Timeout
from pyarrow import fs

from moead_ad.atomic import UNFINISHED, once_closed, replace_file
from moead_ad.errors import InputError, unknown_name
from moead_ad.tables.paths import home_expanded

Place = str | os.PathLike[str]
_S3_OPTIONS = ("endpoint_override", "region", "scheme")
_ABANDONED_SECONDS = 3600  # a younger unfinished file may be another writer's


class LockedError(InputError):
    """Another process holds the lock."""


class Location:
    """A folder in an object store. Paths are relative to it, with forward slashes."""

    def __init__(self, filesystem: Any, root: str, name: str) -> None:
        self._filesystem, self._root, self._name = filesystem, root.rstrip("/"), name

    def __str__(self) -> str:
        return self._name

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of each file in `folder`, by path, in order."""
        selector = fs.FileSelector(self._path(folder), allow_not_found=True)
        found = self._filesystem.get_file_info(selector)
        return dict(sorted((f"{folder}/{f.base_name}", f.size) for f in found if f.is_file))

    def exists(self, path: str) -> bool:
        return bool(self._filesystem.get_file_info(self._path(path)).is_file)

    def open(self, path: str) -> Any:
        return self._filesystem.open_input_file(self._path(path))

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return bytes(file.read())

    def write(self, path: str, content: bytes) -> None:
        # One write of finished bytes: a stream that is abandoned halfway is still published.
        with self._filesystem.open_output_stream(self._path(path), compression=None) as stream:
            stream.write(content)

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            once_closed(lambda: self._filesystem.delete_file(self._path(path)))

    @contextmanager
    def lock(self, name: str, patience: float = 0) -> Iterator[None]:
        """An object store has no locks. Two writers there may repeat work, but harm nothing."""
        yield

    def sweep(self) -> None:
        """Deletes what killed writers left half written. In an object store they leave nothing."""

    def _path(self, path: str) -> str:
        return f"{self._root}/{path}"


class _Disk(Location):
    def write(self, path: str, content: bytes) -> None:
        replace_file(Path(self._path(path)), content)

    @contextmanager
    def lock(self, name: str, patience: float = 0) -> Iterator[None]:
        """Waits `patience` seconds for it. The system releases it if this process is killed."""
        path = Path(self._path(name))
        lock = FileLock(path, timeout=patience)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise LockedError(
                f"Another moead-ad is writing the same runs to {self}. "
                "Wait for it, or choose another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def sweep(self) -> None:
        for leftover in Path(self._root).glob(f"*/.*{UNFINISHED}"):
            with suppress(FileNotFoundError, PermissionError):
                if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                    leftover.unlink()


def open_location(place: Place | Location) -> Location:
    """A path, `s3://bucket/prefix`, or another address that `pyarrow.fs` knows."""
    if isinstance(place, Location):
        return place
    text = os.fspath(place)
    if not text.strip():
        raise InputError("The store's name is empty. Give a folder or s3://bucket/prefix.")
    scheme, is_address, rest = text.partition("://")
    if not is_address or len(scheme) == 1:  # C://results
        return _on_disk(text)
    if scheme.lower() == "file":
        return _on_disk(path_of_file_address(rest))
    if ":" in rest.partition("/")[0] and "@" in rest:
        raise InputError(
            "Keep credentials out of the store's address, where logs would show them. "
            "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead."
        )
    name, _, query = text.partition("?")  # a query can hold a signature, so it is never shown
    folders = rest.partition("?")[0].rstrip("/").split("/")[1:]
    if scheme.lower() in ("s3", "gs", "gcs") and {"", ".", ".."} & set(folders):
        raise InputError(f"{name} has an empty folder name, '.' or '..'. Leave that part out.")
    try:
        if scheme.lower() == "s3":
            root = rest.partition("?")[0]
            return Location(_s3(root.partition("/")[0], dict(parse_qsl(query))), root, name)
        filesystem, root = fs.FileSystem.from_uri(text)
    except (OSError, ValueError, pa.ArrowException) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot open {name}: {str(error).replace(text, name)}") from None
    return Location(filesystem, root, name)


def path_of_file_address(rest: str) -> str:
    """Of what follows file://. On Windows, /C:/x is on a drive, and host/share/x on a server."""
    host, slash, path = unquote(re.split("[?#]", rest)[0]).partition("/")
    if sys.platform != "win32":
        return slash + path
    if host.lower() in ("", "localhost"):
        return path if re.match("[A-Za-z]:", path) else slash + path
    return host + slash + path if re.fullmatch("[A-Za-z]:", host) else f"//{host}/{path}"


def _on_disk(text: str) -> Location:
    if text.startswith("s3:/"):
        raise InputError(f"Write the address as s3://bucket/prefix, in a string, not {text}.")
    path = home_expanded(text).absolute()
    if path.exists() and not path.is_dir():
        raise InputError(f"{text} is a file. A store is a folder.")
    return _Disk(fs.LocalFileSystem(), path.as_posix(), text)


def _s3(bucket: str, options: dict[str, str]) -> Any:
    if not bucket:
        raise InputError("The address names no bucket. Write it as s3://bucket/prefix.")
    if unknown := options.keys() - set(_S3_OPTIONS):
        raise unknown_name("option in the store's address", min(unknown), _S3_OPTIONS)
    given = os.environ.get
    endpoint = options.get("endpoint_override") or given("AWS_ENDPOINT_URL_S3")
    endpoint = endpoint or given("AWS_ENDPOINT_URL")
    region = options.get("region") or given("AWS_REGION") or given("AWS_DEFAULT_REGION")
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        scheme=options.get("scheme"),
        # Only AWS itself is asked for a bucket's region.
        region=region or ("us-east-1" if endpoint else fs.resolve_s3_region(bucket)),
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=5),
        request_timeout=60,
    )

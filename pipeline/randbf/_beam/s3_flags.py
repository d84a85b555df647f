"""Obey Beam's flags for S3, such as --s3_endpoint_url, although files are reached through Arrow."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import S3Options

from randbf._options.errors import InputError
from randbf._storage.stores import S3Access, use_s3_access

# In the order of the fields of S3Access.
S3_FLAGS = (
    *("--s3_endpoint_url", "--s3_region_name", "--s3_access_key_id", "--s3_secret_access_key"),
    "--s3_session_token",
)


@dataclass(frozen=True)
class Buckets:
    """The buckets that a job names, and how it reaches them.

    Other buckets are left alone, since a process may serve several jobs at once. A job with no
    flags has its own say too, or a lasting worker would keep to the endpoint of an earlier job.
    """

    names: frozenset[str] = frozenset()
    access: S3Access = S3Access()  # noqa: RUF009

    @classmethod
    def of(cls, flags: Mapping[str, Any], places: Iterable[Any]) -> "Buckets":
        """`places` may be any values of options. Those that name S3 count."""
        access = S3Access(*map(flags.get, S3_FLAGS))
        has_keys = bool(access.access_key and access.secret_key)
        if not has_keys and (access.access_key or access.secret_key or access.session_token):
            raise InputError(f"{S3_FLAGS[2]} and {S3_FLAGS[3]} must be given together")
        texts = (os.fspath(one) for one in places if isinstance(one, str | os.PathLike))
        paths = (text.partition("s3://")[2] for text in texts if "s3://" in text)
        return cls(frozenset(path.partition("/")[0] for path in paths), access)

    @classmethod
    def in_pipeline(cls, pipeline: beam.Pipeline, places: Iterable[Any]) -> "Buckets":
        """By the options of a user's own pipeline. This process uses them from now on."""
        options = pipeline.options.view_as(S3Options)
        buckets = cls.of({flag: getattr(options, flag[2:]) for flag in S3_FLAGS}, places)
        buckets.use()
        return buckets

    def use(self) -> None:
        """From now on, this process reaches the buckets so."""
        for name in self.names:
            use_s3_access(f"s3://{name}", self.access)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """On a worker: call a function that may reach the buckets."""
        self.use()
        return function(*arguments)

"""Send requests to S3: wait out what passes, and name what does not."""

import os
import random
import re
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from pipeline.errors import AccessDenied, StorageError

UNSIGNED_BUCKETS: set[str] = set()
THREADS = 16
PATIENCE_S = 120.0
"""How long a server that has answered before may be away. One that never has is a wrong address."""

_FIRST_PATIENCE_S = 3.0
_PASSING_CODES = ("SlowDown", "Throttling", "ThrottlingException", "RequestTimeout")
_CREDENTIAL_CODES = (
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
    "AuthorizationHeaderMalformed",
)
_CHECK_CREDENTIALS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."
_lock = threading.Lock()
_answered = threading.Event()
_Answer = TypeVar("_Answer")


class CutShort(Exception):
    """A body ended before its stated length."""


def expect_answers() -> None:
    """Be patient from the first request on, as another process has reached the server."""
    _answered.set()


def ask(bucket: str, address: str, request: Callable[[Any], _Answer]) -> _Answer:
    """Call `request` with a client until it works. It must be safe to repeat.

    Raises FileNotFoundError for a missing key, and StorageError for all else.
    """
    from botocore import exceptions as faults
    from urllib3.exceptions import HTTPError

    broken = (faults.ConnectionError, faults.HTTPClientError, faults.IncompleteReadError)
    failing_since, pause = None, 0.1
    while True:
        try:
            client = _find_client(bucket in UNSIGNED_BUCKETS)
            answer = request(client)
            _answered.set()
            return answer
        except faults.ClientError as error:
            _answered.set()
            trouble = _judge_refusal(error.response, bucket, address)
        except (*broken, faults.FlexibleChecksumError, HTTPError, CutShort):
            server = re.sub(r"//[^/]*@", "//", client.meta.endpoint_url)
            trouble = f"no whole answer from {server}. Check the network and AWS_ENDPOINT_URL"
        except (faults.NoCredentialsError, faults.PartialCredentialsError):
            raise StorageError(
                f"no S3 credentials for s3://{bucket}. {_CHECK_CREDENTIALS} "
                "For a public bucket, add --no-sign-request."
            ) from None
        except faults.BotoCoreError as error:
            raise StorageError(f"cannot use s3://{bucket}: {error}") from None
        failing_since = failing_since or time.monotonic()
        patience = PATIENCE_S if _answered.is_set() else _FIRST_PATIENCE_S
        if time.monotonic() - failing_since >= patience:
            raise StorageError(f"cannot reach {address}: {trouble}.")
        time.sleep(random.uniform(pause / 2, pause))
        pause = min(2 * pause, 5.0)


def _judge_refusal(response: dict[str, Any], bucket: str, address: str) -> str:
    """Describe a refusal that may pass, or raise the error for one that will not."""
    code = response.get("Error", {}).get("Code", "")
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code == "NoSuchBucket":
        raise StorageError(f"the bucket s3://{bucket} does not exist.") from None
    if status == 404:
        raise FileNotFoundError(address) from None
    if code in _CREDENTIAL_CODES:
        raise StorageError(f"S3 refuses the credentials ({code}). {_CHECK_CREDENTIALS}") from None
    if code == "InvalidObjectState":
        raise AccessDenied(f"{address} is archived. Restore it first.") from None
    if status in (401, 403):
        raise AccessDenied(
            f"S3 denies access to {address}: the credentials are wrong or lack the permission."
        ) from None
    if status == 507:
        raise StorageError(f"cannot write {address}: the server has no space left.") from None
    if status == 412:
        raise StorageError(f"{address} changed while it was being read.") from None
    if status in (429, 500, 502, 503, 504) or code in _PASSING_CODES:
        return f"the server keeps answering {status} {code}"
    raise StorageError(f"S3 refuses the request for {address}: {status} {code}.") from None


def _find_client(unsigned: bool) -> Any:
    settings = tuple(item for item in os.environ.items() if item[0].startswith("AWS_"))
    with _lock:
        return _make_client(unsigned, settings)


@lru_cache(maxsize=4)
def _make_client(unsigned: bool, settings: tuple[tuple[str, str], ...]) -> Any:
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    config = Config(
        signature_version=UNSIGNED if unsigned else None,
        retries={"total_max_attempts": 1},  # `ask` repeats, and covers reading the body too
        connect_timeout=10,
        read_timeout=30,
        max_pool_connections=THREADS,
        # Not every S3 server takes the trailing checksums that boto3 otherwise sends.
        request_checksum_calculation="when_required",
    )
    try:
        return boto3.Session().client("s3", config=config)
    except ValueError:
        raise StorageError("AWS_ENDPOINT_URL is no URL. Write it as https://host:port.") from None

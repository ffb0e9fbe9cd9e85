import warnings

import pytest

from pricetime import InputWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings(action="error", category=InputWarning):
        yield


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file; gives its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write

"""Fixtures that several test files of this folder share."""

import pytest

from tests.io.helpers import FORMS


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "input"

    return write


@pytest.fixture(params=FORMS)
def saved(request, file):
    return lambda frame: file(FORMS[request.param](frame))

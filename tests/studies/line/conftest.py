from tests.design.line.conftest import _journal, town  # noqa: F401

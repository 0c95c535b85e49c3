from tests.design.roads.conftest import example  # noqa: F401

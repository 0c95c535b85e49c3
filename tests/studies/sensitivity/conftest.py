from tests.studies.appraisal.conftest import run

__all__ = ["run"]

import pytest

from tests.compose import project


@pytest.fixture
def services(tmp_path):
    project.make(tmp_path, "up")
    return project.services(project.read_env(tmp_path))

import os
import shutil
import subprocess
import sys

from geotransit.formats.examples import example_scenarios
from tests.project.suite import lacking

_SHIPPED = ("geotransit", "networks", "scenarios")


def pip(*arguments):
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *offline], check=True)


def contents(site):
    files = (path for path in (site / "geotransit").rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(site): path.read_bytes() for path in files}


def test_a_wheel_and_a_git_url_install_the_same_package_whose_demo_runs(root, tmp_path):
    if not shutil.which("git"):
        lacking("git")
    repository = tmp_path / "repository"
    for name in _SHIPPED:
        shutil.copytree(root / name, repository / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(root / name, repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Snapshot", "--no-gpg-sign"]):
        subprocess.run([*git, *command], check=True)
    pip("wheel", repository, "--wheel-dir", tmp_path)
    pip("install", next(tmp_path.glob("*.whl")), "--target", tmp_path / "from_wheel")
    pip("install", f"git+{repository.as_uri()}", "--target", tmp_path / "from_git")
    assert contents(tmp_path / "from_git") == contents(tmp_path / "from_wheel")

    assert (tmp_path / "from_wheel/geotransit/formats/public_data/origins.csv").is_file()

    site, elsewhere = tmp_path / "from_wheel", tmp_path / "elsewhere"
    elsewhere.mkdir()
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, site / "bin" / "geotransit", "demo"], cwd=elsewhere, env=environment, check=True)
    assert any(site.rglob("*.nbi")), "the installed copy, not the checkout, should have compiled its kernels"
    index = (elsewhere / "maps" / "index.html").read_text(encoding="utf-8")
    for name in example_scenarios():
        assert f"{name}/report.html" in index
        assert (elsewhere / "maps" / name / "results.gpkg").is_file()

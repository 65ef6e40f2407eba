"""The built wheel, away from the checkout, with no configuration file."""

import stat
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.deploy.stack import ROOT
from tests.support.system import System, clean_environment
from tests.support.whole_job import do_whole_job


class Installed(System):
    def launch(self, name):
        ports = {
            f"CARDIOBUS_{edge.upper()}__PORT": str(self.config[edge]["port"])
            for edge in ("dicom", "hl7", "http")
        }
        self.config_file.unlink()
        self._spawn(name, [self.folder / "venv" / "bin" / "cardiobus", "run"], clean_environment(**ports))


def install_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    venv.create(folder / "venv", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv" / "bin" / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", "--no-index", *folder.glob("*.whl")], check=True)
    # The dependencies are borrowed. The checkout is not: a path file is not followed from another.
    [packages] = (folder / "venv").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(str(Path(sysconfig.get_path("purelib"))))


def test_the_installed_command_does_the_whole_job(tmp_path):
    install_wheel(tmp_path)

    with Installed(tmp_path) as system:
        token_file = tmp_path / "data" / "token"
        token = token_file.read_text().strip()
        do_whole_job(system.hl7_port, system.dicom_port, system.url, token)

        assert stat.S_IMODE(token_file.stat().st_mode) == 0o600
        assert "<html" in system.http.get("/", headers={"Authorization": f"Bearer {token}"}).text
        assert system.stop() == [0]

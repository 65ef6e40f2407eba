"""Makes the pictures in docs/images from the demo's fictitious morning. Needs Chromium and pdftoppm."""

import io
import secrets
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from cardiobus_cli.demo.department import Department, opened
from cardiobus_cli.demo.morning import Morning
from cardiobus_modality.checklist import Checklist

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def today(department: Department) -> bytes:
    user = {"name": "demo", "password": secrets.token_urlsafe(12)}
    department.api.post("/api/users", user | {"role": "admin"})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 960}, device_scale_factor=1.5)
        page.goto(department.settings.http.base_url)
        page.get_by_label("Name").fill(user["name"])
        page.get_by_label("Password").fill(user["password"])
        page.keyboard.press("Enter")
        page.get_by_text("Live", exact=True).wait_for()
        return page.screenshot(full_page=True)


def printed_ecg(department: Department, study_uid: str) -> bytes:
    [instance] = department.api.get(f"/dicom-web/studies/{study_uid}/instances")
    pdf = department.api.send("GET", f"/api/instances/{instance['00080018']['Value'][0]}/ecg.pdf").content
    # Six pixels to the millimetre, so that the grid is even.
    return subprocess.check_output(["pdftoppm", "-png", "-r", "152.4", "-singlefile", "-"], input=pdf)


def save(picture: bytes, name: str) -> None:
    FOLDER.mkdir(exist_ok=True)
    palette = Image.open(io.BytesIO(picture)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(FOLDER / name, optimize=True)


def main() -> None:
    with TemporaryDirectory() as folder, opened(Path(folder), usual_ports=False) as department:
        checklist = Checklist()
        morning = Morning(department, checklist, print)
        morning.play()
        if checklist.failures:
            raise SystemExit(f"The demo failed: {checklist.failures}")
        save(today(department), "today.png")
        save(printed_ecg(department, morning.resting.study_uid), "ecg.png")


if __name__ == "__main__":
    main()

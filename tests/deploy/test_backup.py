"""Backup and restore, judged by comparing the answers before and after."""

import hashlib
import json
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.archive.peers import files_on_disk, upload
from tests.archive.samples import make_object
from tests.support.system import BUSES, System
from tests.support.waiting import eventually
from tests.support.whole_job import cart, do_whole_job, examine, place_order

LISTS = (
    "/api/orders",
    "/api/studies",
    "/api/steps",
    "/api/commitments",
    "/api/hl7/messages",
    "/dicom-web/studies",
)


def whole_job(system):
    return do_whole_job(system.hl7_port, system.dicom_port, system.url, system.token)


def x_ray_case(system):
    order = place_order(system.hl7_port, "XA")
    x_ray = cart(system.dicom_port, "XRAY9", None, "ge-xray")
    x_ray.frame_size = 64
    examine(x_ray, order)
    return order


def answers(system, study_uids):
    found = {path: system.get(path) for path in LISTS}
    for uid in study_uids:
        found[uid] = (system.http.get(f"/api/studies/{uid}/dose").json(), objects_of(system, uid))
    return json.loads(json.dumps(found).replace(system.url, ""))


def objects_of(system, study_uid):
    response = system.http.get(f"/dicom-web/studies/{study_uid}").raise_for_status()
    parts = response.content.replace(system.url.encode(), b"").split(b"--" + boundary_of(response))
    return sorted(hashlib.sha256(part).hexdigest() for part in parts)


def boundary_of(response):
    return response.headers["Content-Type"].partition("boundary=")[2].strip('"').encode()


def stopped_system(folder, bus, request):
    system = System(folder, bus)
    request.addfinalizer(system.__exit__)
    system.prepare()
    return system


@pytest.mark.parametrize(("source", "target"), [BUSES, BUSES[::-1]])
def test_a_site_moves_to_the_other_database_with_the_same_answers(source, target, tmp_path, request):
    backup = tmp_path / "backup"
    with System(tmp_path / "old", source) as old:
        studies = [whole_job(old)[0].study_uid]
        first = old.cli_json("backup", backup)
        studies.append(x_ray_case(old).study_uid)
        eventually(lambda: {order["status"] for order in old.get("/api/orders")["items"]} == {"completed"})
        eventually(lambda: old.http.get(f"/api/studies/{studies[1]}/dose").json().get("dap_gy_cm2"))
        second = old.cli_json("backup", backup, "--keep", 1)
        before = answers(old, studies)
        trail = old.get("/api/audit", limit=1000)["items"]
    new = stopped_system(tmp_path / "new", target, request)

    new.cli("restore", backup)
    new.start()

    assert first["files"] < second["files"]
    assert 0 < second["new_files"] < second["files"]
    assert [each.name for each in (backup / "snapshots").iterdir()] == [second["snapshot"]]
    assert stat.S_IMODE(backup.stat().st_mode) == 0o700
    assert answers(new, studies) == before
    assert new.get("/api/audit", limit=1000)["items"][-20:] == trail[-20:]
    whole_job(new)
    new.cli("audit", "verify")
    assert second["snapshot"] in str(new.events("OperationRecorded", action="backup"))
    assert new.dead_letters() == []


def test_what_was_on_its_way_to_a_stopped_service_is_restored_too(tmp_path, request):
    with System(tmp_path / "old", "rabbitmq", separate=True) as old:
        old.stop("dose", "audit")
        order = x_ray_case(old)
        # Work goes on during the backup.
        with ThreadPoolExecutor(1) as pool:
            backing_up = pool.submit(old.cli, "backup", tmp_path / "backup")
            while not backing_up.done():
                whole_job(old)
        backing_up.result()
    new = stopped_system(tmp_path / "new", "local", request)

    new.cli("restore", tmp_path / "backup")
    new.start()

    eventually(lambda: new.http.get(f"/api/studies/{order.study_uid}/dose").json().get("dap_gy_cm2"))
    eventually(
        lambda: "store" in {x["action"] for x in new.get("/api/audit", patient_id=order.patient.id)["items"]}
    )
    new.http.post("/api/longterm/verifications", json={"megabytes_per_second": 0}).raise_for_status()
    eventually(lambda: new.get("/api/longterm/verifications/latest")["finished_at"])
    verified = new.get("/api/longterm/verifications/latest")
    assert (verified["checked"] > 0, verified["findings"]) == (True, [])


def test_a_restore_overwrites_nothing_and_names_what_is_damaged(tmp_path, request):
    backup = tmp_path / "backup"
    with System(tmp_path / "old") as old:
        whole_job(old)
        old.cli("backup", backup)
        earlier = files_on_disk(old)
        upload(old, make_object())
        everything = files_on_disk(old)
        assert "holds other things" in old.cli("backup", tmp_path, check=False).stderr
        assert "Another cardiobus is using" in old.cli("restore", backup, check=False).stderr
    assert "overwrites nothing" in old.cli("restore", backup, check=False).stderr
    shutil.rmtree(old.data_dir / "tables")
    earlier.pop().unlink()
    old.cli("restore", backup, "--keep-files")
    assert files_on_disk(old) == everything
    new = stopped_system(tmp_path / "new", "local", request)
    [table] = backup.glob("snapshots/*/archive.instances.jsonl.gz")
    whole = table.read_bytes()

    table.write_bytes(whole[:-20])
    assert f"{table} is damaged" in new.cli("restore", backup, check=False).stderr
    assert "did not finish" in new.cli("run", check=False).stderr

    table.write_bytes(whole)
    max(backup.glob("files/*/*"), key=lambda file: file.stat().st_size).write_bytes(b"rot")
    result = new.cli("restore", backup, "--json", check=False)
    assert (result.returncode, len(json.loads(result.stdout)["damaged"])) == (1, 1)

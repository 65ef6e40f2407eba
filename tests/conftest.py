"""`system` is a running cardiobus, once on each bus.

Tests share it, so each uses IDs of its own. A test module may name a `CONFIG`, best one imported from its
package: neighbouring modules with the same one share a system. A test that stops or kills anything makes
its own `System`.
"""

from collections import OrderedDict

import pytest
from hypothesis import HealthCheck, settings
from xdist.scheduler import LoadScopeScheduling

from tests.support.system import BUSES, System

settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

_SYSTEMS_KEPT = 4
# Few tests that take long. Started last, they would leave the other worker with nothing to do.
_FIRST = ("deploy", "faults")


class ByPackage(LoadScopeScheduling):
    """One worker runs a whole package, so that its system is started once."""

    def _split_scope(self, nodeid):
        return nodeid.split("/")[1]


def pytest_xdist_make_scheduler(config, log):
    return ByPackage(config, log)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in _FIRST)


@pytest.fixture(scope="session")
def running_systems():
    systems = OrderedDict()
    yield systems
    for system in systems.values():
        system.__exit__()


@pytest.fixture(scope="module", params=BUSES)
def bus(request):
    return request.param


@pytest.fixture(scope="module")
def system(request, bus, running_systems, tmp_path_factory):
    config = getattr(request.module, "CONFIG", {})
    key = (bus, repr(config))
    if key not in running_systems:
        if len(running_systems) == _SYSTEMS_KEPT:
            running_systems.popitem(last=False)[1].__exit__()
        running_systems[key] = System(tmp_path_factory.mktemp(bus), bus, config).__enter__()
    running_systems.move_to_end(key)
    return running_systems[key]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    system = getattr(item, "funcargs", {}).get("system")
    if report.failed and isinstance(system, System):
        report.sections.append(("cardiobus log", system.log()[-6000:]))
    return report

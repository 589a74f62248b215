"""The kernel in awkward threads and processes, and the way that it is built."""

import os
import runpy
import shutil
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from support import ROOT

import helm_mp
from helm_mp.backends.kernel import library

SCRIPTS = {
    "a thread outlives the script": """
def job():
    threading.main_thread().join()
    print(helm_mp.solve("case118", 4, 30, digits=200, jobs=2).status)
threading.Thread(target=job).start()
""",
    "a small stack": """
from helm_mp.backends.kernel.format import HANDOVER_LIMBS, MOST_LIMBS
HANDOVER_LIMBS["portable"] = MOST_LIMBS
helm_mp.solve("case9", 4, 12, digits=30)
threading.stack_size(128 * 1024)
threading.Thread(target=lambda: print(helm_mp.solve("case9", 4, 12, digits=1500).status)).start()
""",
    "a fork while another thread computes": """
import flint
from helm_mp.backends import get_backend
inside, done = threading.Event(), threading.Event()
def job():
    with get_backend(500).active():
        inside.set(), done.wait()
threading.Thread(target=job).start()
inside.wait()
if not os.fork():
    signal.alarm(60)
    print(flint.ctx.prec == 53 and helm_mp.solve("case9", digits=30).status, flush=True)
    os._exit(0)
os.wait(), done.set()
""",
}


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.slow
def test_it_converges_with(name):
    if "fork" in name and not hasattr(os, "fork"):
        pytest.skip("This system cannot fork.")
    command = [sys.executable, "-c", "import os, signal, threading, helm_mp" + SCRIPTS[name]]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "converged\n", done.stderr


@pytest.mark.parametrize(
    ("case", "options"),
    [("case118", {"backend": "double"}), ("case30", {}), ("case4gs", {"backend": "mpmath"})],
)
def test_threads_may_share_a_series(case, options):
    def ask(series, order):
        return [*series.voltages(order), series.pade(series.case.buses[2], order)(1)]

    orders = [12, 9, 14, 11]
    alone, shared = (helm_mp.expand(case, 4, 2, **options) for _ in range(2))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = [*pool.map(ask, [shared] * 4, orders)]
    finally:
        sys.setswitchinterval(interval)
    assert found == [ask(alone, order) for order in orders]
    assert shared.to_dict() == alone.to_dict()


def test_a_failed_vector_build_is_noticed(monkeypatch, caplog):
    monkeypatch.delenv(library.VARIABLE, raising=False)
    monkeypatch.setattr(library, "runnable_builds", lambda: ("portable", "avx2"))
    monkeypatch.setattr(library, "library", lambda name: name == "portable" or None)
    library._say_it_could_be_faster.__wrapped__()
    assert "the avx2 build" in caplog.text


@pytest.fixture
def hook():
    interface = types.SimpleNamespace(BuildHookInterface=object)
    with mock.patch.dict(sys.modules, {"hatchling.builders.hooks.plugin.interface": interface}):
        return runpy.run_path(str(ROOT / "hatch_build.py"))


def test_a_compilers_path_keeps_its_backslashes(hook, monkeypatch):
    monkeypatch.setenv("CC", r'"C:\My tools\gcc.exe" -IC:\include')
    assert hook["words"]("CC") == [r"C:\My tools\gcc.exe", r"-IC:\include"]


@pytest.mark.parametrize(("setting", "wanted"), [("auto", 1), ("off", 0)])
def test_zig_is_asked_for_without_a_compiler(hook, monkeypatch, setting, wanted):
    monkeypatch.setenv("CC", "/no/compiler")
    monkeypatch.setenv(library.VARIABLE, setting)
    assert len(hook["KernelHook"]().dependencies()) == wanted


@pytest.mark.skipif(not shutil.which("cc"), reason="It needs a C compiler.")
@pytest.mark.parametrize(("macros", "wanted"), [("", 0), ("-U__clang__ -D__MINGW32__", 1)])
def test_zig_is_preferred_to_mingws_gcc(hook, monkeypatch, macros, wanted):
    monkeypatch.setenv("CC", f"cc {macros}")
    monkeypatch.setenv(library.VARIABLE, "auto")
    assert len(hook["KernelHook"]().dependencies()) == wanted


@pytest.mark.parametrize(
    ("platform", "tag"),
    [
        ("macosx-14.5-arm64", "macosx_14_0_arm64"),
        ("macosx-15-arm64", "macosx_15_0_arm64"),
        ("macosx-10.13-x86_64", "macosx_10_13_x86_64"),
        ("linux-x86_64", "linux_x86_64"),
    ],
)
def test_a_wheels_tag_is_one_that_installers_know(hook, monkeypatch, platform, tag):
    monkeypatch.setattr("sysconfig.get_platform", lambda: platform)
    assert hook["own_platform_tag"]() == tag

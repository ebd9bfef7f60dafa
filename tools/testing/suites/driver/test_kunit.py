# SPDX-License-Identifier: GPL-2.0
"""The KUnit suites, each of their cases as a test here.

They run built into User-Mode Linux, which is small and needs no emulation, and in
the long suite as a module of the debug kernel. The list of cases comes from the
sources, so one that does not run fails.
"""

import platform
import re
from collections.abc import Iterator

import pytest

from afevm.host import TOP, call
from guest import Guest, boot
from kernel_tree import DRIVER, with_the_driver

Case = tuple[str, str]

# Leaves out what User-Mode Linux has by default and the suites do not use.
QUICK_BUILD = ("EXPERT=y", "CC_OPTIMIZE_FOR_SIZE=y", *(f"{name}=n" for name in (
    "ADVISE_SYSCALLS", "AIO", "BLOCK", "COMPACTION", "COREDUMP", "DNOTIFY", "EPOLL",
    "FILE_LOCKING", "FUTEX", "FW_LOADER", "GPIO_CDEV", "HWMON", "HW_RANDOM", "INOTIFY_USER",
    "INPUT", "IO_URING", "IOMMU_SUPPORT", "NAMESPACES", "PCIEASPM", "PCI_QUIRKS", "PM",
    "POSIX_TIMERS", "PROC_FS", "SERIO", "SHMEM", "SUSPEND", "USB_SUPPORT", "VGA_ARB")))


def cases_in_sources() -> list[Case]:
    cases = []
    for path in sorted(TOP.glob("kunit/*_test.c")):
        text = path.read_text()
        suite, = re.findall(r'struct kunit_suite \w+ = {\s*\.name = "(.+?)"',
                            text)
        cases += [(suite, name)
                  for name in re.findall(r"\bKUNIT_CASE\w*\((\w+)", text)]
    return cases


def split_report(ktap: str) -> dict[Case, str]:
    """Return each case's log, whose last line is its result."""
    logs: dict[Case, str] = {}
    for report in ktap.split("\f")[1:]:
        suite, *lines = report.splitlines()
        start = 0
        for number, line in enumerate(lines, 1):
            if found := re.fullmatch(r" {4}(?:not )?ok \d+ (\w+)(?: #.*)?",
                                     line):
                logs[suite, found[1]] = "\n".join(lines[start:number])
                start = number
    return logs


CASES = cases_in_sources()


@pytest.fixture(scope="module")
def vm() -> Iterator[Guest]:
    # User-Mode Linux cannot force interrupts into threads.
    with boot("wm8199", kernel="debug", append="threadirqs") as guest:
        yield guest


@pytest.fixture(scope="module")
def on_the_debug_kernel(vm: Guest) -> str:
    """Loading runs the suites. A kernel warning or a crash raises an error."""
    return vm.run(r"""
        insmod /lib/modules/afe/wm8199-kunit.ko
        cd /sys/kernel/debug/kunit
        for suite in *; do printf '\f%s\n' $suite; cat $suite/results; done
        rmmod wm8199_kunit""").out.decode(errors="replace")


@pytest.fixture(scope="module")
def under_kunit_py() -> str:
    if platform.machine() != "x86_64":
        pytest.skip("User-Mode Linux runs on x86 only")

    with with_the_driver() as work:
        out = work / "um"
        kunit = ["timeout", "3000", "/usr/bin/python3", "tools/testing/kunit/kunit.py"]
        call(*kunit, "build", f"--build_dir={out}", f"--kunitconfig={DRIVER}/tests",
             *(f"--kconfig_add=CONFIG_{option}" for option in QUICK_BUILD),
             cwd=work / "linux", doing="building User-Mode Linux")
        log = call(*kunit, "exec", f"--build_dir={out}", "--timeout=900",
                   "--raw_output=all", cwd=work / "linux")
        config = (out / ".config").read_text().splitlines()

    assert "CONFIG_WM8199=y" in config
    # No other test runs the driver without power management.
    assert "CONFIG_PM=y" not in config
    # It warns while it boots, about a PCI bus that it does not need.
    assert not re.search("WARNING:|BUG:", log[log.index("KTAP version"):]), log
    return re.sub(r"(?m)^    # Subtest: ", "\f", log)


@pytest.fixture(scope="module", params=[
    "under_kunit_py", pytest.param("on_the_debug_kernel", marks=pytest.mark.long)])
def logs(request: pytest.FixtureRequest) -> dict[Case, str]:
    return split_report(request.getfixturevalue(request.param))


@pytest.mark.parametrize("case", CASES, ids=".".join)
def test_case(logs: dict[Case, str], case: Case) -> None:
    if case not in logs:
        pytest.fail("KUnit reported no result", pytrace=False)
    log = logs[case]
    if re.search(r"(?m)^ *not ok ", log):
        pytest.fail(re.sub(r"(?m)^ *ok .*\n", "", log), pytrace=False)
    if skipped := re.search(r"(?m)^ *ok .* # SKIP.*", log):
        pytest.skip(skipped[0].strip())


def test_no_case_is_left_out(logs: dict[Case, str]) -> None:
    assert CASES and sorted(logs) == sorted(CASES)


@pytest.mark.long
@pytest.mark.usefixtures("on_the_debug_kernel")
def test_nothing_leaks(vm: Guest) -> None:
    """The suites bind and unbind the driver, and fail its probe, many times."""
    assert vm.leaks() == ""

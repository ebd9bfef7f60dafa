# SPDX-License-Identifier: GPL-2.0
"""The top Makefile, and the script that installs what the tests need."""

import os
import re
import subprocess
from pathlib import Path

import pytest

import checkout
from afevm import kernels, root
from afevm.host import CROSS, JOBS, TOP, Error, call

# Whatever the machine has, the compiler finds no usable libiio with this.
NO_LIBIIO = "LDFLAGS=-lnot-there"
TOOLS = ["bin/afe-calibrate", "bin/afe-capture",
         "lib/udev/rules.d/60-wm8199.rules",
         "share/man/man1/afe-calibrate.1", "share/man/man1/afe-capture.1",
         "share/man/man5/sane-afe.5"]


def backend(compiler: str) -> list[str]:
    """Return the files that go where SANE looks, whatever the prefix is."""
    triplet = call(compiler, "-print-multiarch").strip()
    return ["etc/sane.d/afe.conf", "etc/sane.d/dll.d/afe",
            f"usr/lib/{triplet}/sane/libsane-afe.so.1"]


def installed(folder: Path) -> list[str]:
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*")
                  if path.is_file())


def machine_of(elf: Path) -> str:
    return call("readelf", "-h", elf).split("Machine:")[1].split()[0]


def refusal(*arguments: str | Path) -> str:
    with pytest.raises(Error) as error:
        call("make", "-s", *arguments)
    return str(error.value)


def cross_install(into: Path, *arguments: str) -> str:
    kdir = kernels.headers("6.1", "arm64")
    with checkout.kept_copy("install") as copy:
        return call("make", JOBS, "-C", copy, "all", "install", f"KDIR={kdir}",
                    "ARCH=arm64", f"CROSS_COMPILE={CROSS}", f"DESTDIR={into}",
                    "KCFLAGS=-g0", "CFLAGS=-O0", *arguments)


@pytest.mark.long
def test_driver_alone(tmp_path: Path) -> None:
    text = cross_install(tmp_path, NO_LIBIIO)
    assert {Path(name).name for name in installed(tmp_path)} == {"wm8199.ko", "wm8199-timer.ko"}
    for done in ("built", "installed"):
        assert f"{done}, but NOT the tools: {CROSS}gcc finds no libiio" in text


@pytest.mark.long
def test_cross_install(tmp_path: Path) -> None:
    text = cross_install(tmp_path, *root.compiler_flags(), "PREFIX=/opt/afe")
    assert "tools/vm" not in text and "NOT" not in text

    [module] = [name for name in installed(tmp_path) if name.endswith("wm8199.ko")]
    rest = set(installed(tmp_path))
    rest.remove(module)
    rest.remove(str(Path(module).parent / "timer/wm8199-timer.ko"))
    kdir = kernels.headers("6.1", "arm64")
    release = kdir.name.removeprefix("linux-headers-")
    assert Path(module).match(f"lib/modules/{release}/*/*/*/*/*/wm8199.ko")
    assert rest == {*(f"opt/afe/{name}" for name in TOOLS), *backend(CROSS + "gcc")}
    assert machine_of(tmp_path / module) == "AArch64"
    assert machine_of(tmp_path / "opt/afe" / TOOLS[0]) == "AArch64"


def test_tools_alone_then_clean(tmp_path: Path) -> None:
    copy = checkout.copy(tmp_path / "with space")
    before = installed(copy)
    call("make", JOBS, "-C", copy, "install-tools", "KDIR=/nonexistent",
         "CFLAGS=-O0", "DESTDIR=../the stage")

    prefix = tmp_path / "the stage/usr/local"
    assert installed(tmp_path / "the stage") == [
        *backend("gcc"), *(f"usr/local/{name}" for name in TOOLS)]
    version = call("dpkg-parsechangelog", "-SVersion", cwd=TOP).strip()
    for tool in TOOLS[:2]:
        assert version in call(prefix / tool, "--version").split()

    (copy / "drivers/iio/adc/wm8199/core.o").touch()
    call("make", "-C", copy, "clean", "KDIR=/nonexistent")
    assert installed(copy) == before


def test_refusals(tmp_path: Path) -> None:
    kdir = kernels.headers("6.12", "arm64")
    copy = checkout.copy(tmp_path / "plain")
    assert "no kernel headers in /none" in refusal("-C", copy, "KDIR=/none")
    assert "finds no libiio" in refusal("-C", copy, "tools", NO_LIBIIO)
    assert "SUITE must be one of" in refusal("-C", copy, "test", "SUITE=x")
    assert "needs a kernel with CONFIG_IIO_BUFFER" in refusal(
        "-C", copy, f"KDIR={kdir}", "CONFIG_IIO_BUFFER=")
    spaced = copy.rename(tmp_path / "with space")
    assert "path with a space" in refusal("-C", spaced, f"KDIR={kdir}")


def test_checkout_inside_a_kernel_tree(tmp_path: Path) -> None:
    """The top Kconfig finds the others, wherever the checkout is."""
    checkout.copy(tmp_path / "vendor/scanner")
    needs = {word for path in checkout.files("Kconfig") for line in
             re.findall(r"(?:depends on|select) (.*)", (TOP / path).read_text())
             for word in re.findall(r"\w+", line)} - {"WM8199"} | {"IIO"}
    (tmp_path / "Kconfig").write_text(
        "".join(f"config {name}\n\tdef_bool y\n" for name in needs)
        + 'source "vendor/scanner/Kconfig"\n')
    conf = kernels.headers("6.12", "arm64") / "scripts/kconfig/conf"
    call(conf, "--allyesconfig", "Kconfig", cwd=tmp_path)
    config = (tmp_path / ".config").read_text()
    for name in ("WM8199", "WM8199_KUNIT_TEST"):
        assert f"CONFIG_{name}=y\n" in config


def stand_ins(folder: Path, programs: dict[str, str]) -> None:
    for name, text in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)


def dpkg_query(lacking: str) -> str:
    """Return a stand-in for a machine that has all our other packages."""
    names = re.findall(r"(?m)^[a-z0-9]\S*",
                       (TOP / "tools/vm/packages.txt").read_text())
    states = "".join(
        f"{'config-files' if name in lacking.split() else 'installed'} {name}\n"
        for name in names if name != "make")
    return f"echo '{states}installed make-guile other, make (= 4)'"


def install_packages(folder: Path, *arguments: str, lacking: str, user: int,
                     sudo: bool = True, apt_status: int = 0,
                     others: dict[str, str] | None = None) -> tuple[int, str]:
    """Run the script among stand-ins that note in "calls" how they were called."""
    calls = folder / "calls"
    stand_ins(folder, {
        "dpkg-query": dpkg_query(lacking),
        "id": f"echo {user}",
        "apt-get": f'echo "$DEBIAN_FRONTEND apt-get $*" >>{calls}\n'
                   f"echo chatter of apt; exit {apt_status}",
        **{name: f'exec /usr/bin/{name} "$@"'
           for name in ("awk", "dirname", "dpkg", "env", "getconf")},
        **({"sudo": f'printf "sudo " >>{calls}; exec "$@"'} if sudo else {}),
        **(others or {}),
    })
    done = subprocess.run(
        [str(TOP / "tools/vm/install-packages"), *arguments], text=True,
        env=os.environ | {"PATH": str(folder)}, capture_output=True)
    assert done.stdout == ""
    return done.returncode, done.stderr


def test_packages_present(tmp_path: Path) -> None:
    assert install_packages(tmp_path, lacking="", user=1000) == (0, "")
    assert install_packages(tmp_path, "demo", lacking="sparse",
                            user=1000) == (0, "")


@pytest.mark.parametrize("arguments, user, wanted", [
    ([], 0, "netpbm sparse"), (["demo"], 1000, "netpbm")])
def test_packages_missing(arguments: list[str], user: int, wanted: str,
                          tmp_path: Path) -> None:
    status, text = install_packages(tmp_path, *arguments, user=user,
                                    lacking="netpbm sparse")
    [said] = text.splitlines()
    update, install = (tmp_path / "calls").read_text().splitlines()
    assert status == 0
    assert said == f"Installing{' through sudo' if user else ''}: {wanted}"
    assert update.endswith(" update")
    assert install.startswith(f"{'sudo ' if user else ''}noninteractive apt")
    assert install.endswith(f" --no-install-recommends --no-remove {wanted}")


def test_packages_cannot_be_installed(tmp_path: Path) -> None:
    status, text = install_packages(tmp_path, lacking="bc", user=1, sudo=False)
    assert status == 1 and re.fullmatch(r".*no sudo.* install .* bc\n", text)
    status, text = install_packages(tmp_path, lacking="bc", user=0,
                                    apt_status=100)
    assert status == 1 and text.endswith("could not install: bc\n")
    assert "chatter of apt" in text


@pytest.mark.parametrize("program, script, message", [
    ("getconf", "echo glibc 2.35", "as new as Debian 12, with glibc 2.36, and this one has"),
    ("dpkg", '[ "$1" != --print-architecture ] || echo armhf', "this one is armhf")])
def test_host_that_cannot_work(tmp_path: Path, program: str, script: str, message: str) -> None:
    status, text = install_packages(tmp_path, lacking="bc", user=0, others={program: script})
    [line] = text.splitlines()
    assert status == 1 and message in line and not (tmp_path / "calls").exists()


def test_package_that_the_host_cannot_get(tmp_path: Path) -> None:
    """The real apt-get is asked, in a simulation, for a name that it cannot know."""
    apt_get = 'case $* in *update) ;; *) exec /usr/bin/apt-get -s install no-such-package ;; esac'
    status, text = install_packages(tmp_path, lacking="bc", user=0, others={"apt-get": apt_get})
    assert status == 1 and text.splitlines()[1:] == [
        "install-packages: nothing was installed, as apt's sources lack: no-such-package"]


def test_make_deb_looks_for_libiio_after_installing_it(tmp_path: Path) -> None:
    """The compiler here finds libiio only once apt-get has been asked for it."""
    copy = checkout.copy(tmp_path / "checkout")
    stand_ins(tmp_path, {
        "dpkg-query": dpkg_query("libiio-dev"),
        "id": "echo 0",
        "apt-get": f'echo "$*" >>{tmp_path}/calls',
        "gcc": f"grep -qs libiio-dev {tmp_path}/calls",
        "dpkg-buildpackage": "touch ../built.deb",
    })
    assert "build/deb/built.deb" in call(
        "env", f"PATH={tmp_path}:/usr/bin", "make", "-C", copy, "deb")

# SPDX-License-Identifier: GPL-2.0
"""The manual's commands run, its device trees scan, and its lists are whole.

In a "console" block, "# " starts a command on the board and "$ " one on the
host. Any other lines are the end of that command's output.
"""

import os
import re
import subprocess
import textwrap
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import pytest

import checkout
from afevm import kernels
from afevm.host import TOP, call
from datasheet import PARTS
from guest import Board, Guest, boot
from scans import READDEV

MANUAL = TOP / "Documentation/iio/wm8199"
ABI = TOP / "Documentation/ABI/testing/sysfs-bus-iio-wm8199"

# What the reader makes, and what belongs to other programs
NOT_OURS = {"drivers/iio/adc/wm8199/tests", "kunit.py", "peak.py", "scanner.dts"}

# The labels of the manual's imaginary board, on the virtual one
EXAMPLE_BOARD = """#include "scanner.dtsi"
    #define spi0 bus
    #define gpio0 sim
    #define afe_mclk sim
    #define capture_dma sim
    &bus { cs-gpios = <&sim PIN_SPARE0 GPIO_ACTIVE_LOW>; };
    /delete-node/ &afe;
"""

# The manual's commands must not depend on how busy this machine is.
PATIENCE = f"""echo wait | tee /sys/kernel/debug/afe-sim*/pace >/dev/null
alias iio_readdev='{READDEV}' afe-capture='afe-capture --timeout 600'
alias afe-calibrate='afe-calibrate --timeout 600'
"""
PATIENT_RUNNER = f"""#!/usr/bin/python3
import os, sys
cut = sys.argv.index("--") + 1
os.execv({str(TOP / "tools/vm/run")!r},
         [*sys.argv[:cut], {PATIENCE!r} + " ".join(sys.argv[cut:])])
"""


def blocks(language: str, page: str = "*") -> list[str]:
    pattern = rf"(?m)^\.\. code-block:: {language}\n((?:(?:  .*)?\n)+)"
    return [textwrap.dedent(block).strip()
            for file in sorted(MANUAL.glob(f"{page}.rst"))
            for block in re.findall(pattern, file.read_text())]


def commands(prompt: str, page: str) -> list[tuple[str, str]]:
    return [(command, output.strip()) for block in blocks("console", page)
            for command, output in re.findall(
                rf"(?m)^{re.escape(prompt)} (.*)((?:\n[^#$].*)*)", block)]


def pages_with(prompt: str) -> list[str]:
    return sorted(file.stem for file in MANUAL.glob("*.rst")
                  if commands(prompt, file.stem))


def whole_board(fragment: str) -> str:
    if "#include" in fragment:
        return fragment
    [node] = blocks("dts", "bring-up")
    return EXAMPLE_BOARD + node + ("" if fragment == node else fragment)


@pytest.fixture(scope="module")
def example() -> Iterator[Board]:
    with boot(whole_board(blocks("dts", "bring-up")[0])) as vm:
        yield vm.boards[0]


@pytest.fixture(scope="module")
def vm() -> Iterator[Guest]:
    external_clamp = '#include "wm8198.dts"\n&afe { vrlc-supply = <&dvdd2>; };'
    with boot(*PARTS, *map(whole_board, blocks("dts")), external_clamp) as booted:
        yield booted


@pytest.mark.long
@pytest.mark.parametrize("page", pages_with("#"))
def test_commands_on_the_board(example: Board, page: str) -> None:
    example.run("unbind; bind")
    with boot(page) if page == "ice40" else nullcontext(example.guest) as vm:
        for command, output in commands("#", page):
            assert vm.boards[0].run(PATIENCE + command).text.endswith(output), command


@pytest.mark.long
@pytest.mark.parametrize("page", pages_with("$"))
def test_commands_on_the_host(tmp_path: Path, page: str) -> None:
    checkout.copy(tmp_path)
    (tmp_path / "tools/vm/run").write_text(PATIENT_RUNNER)
    for command, output in commands("$", page):
        assert subprocess.check_output(
            command, shell=True, cwd=tmp_path, text=True, timeout=600,
            stdin=subprocess.DEVNULL,
            env=os.environ | {"KSRC": str(kernels.source())}
        ).strip().endswith(output), command


@pytest.mark.long
@pytest.mark.parametrize("index", range(len(blocks("dts"))))
def test_device_trees_scan(vm: Guest, index: int) -> None:
    board = vm.boards[len(PARTS) + index]
    assert board.run(PATIENCE + "afe-capture -d $ID -n 3 -o -").out.startswith(b"P")
    assert board.violations() == ""


def quoted(page: str) -> set[str]:
    return set(re.findall("``([^`]+)``", (MANUAL / f"{page}.rst").read_text()))


@pytest.mark.long
def test_every_attribute_is_described(vm: Guest) -> None:
    files = set(vm.run("cd /sys/bus/iio/devices; find -L * -maxdepth 1 -type f"
                       "| cut -d/ -f2").text.split())
    files -= {"dev", "name", "uevent", "waiting_for_supplier"}
    ours = {f for f in files
            if not f.startswith(("in_", "out_", "sampling_frequency"))}
    assert ours == set(re.findall(r"What:.*X/(?!in_|out_)(\w+)", ABI.read_text()))
    assert {re.sub(r"^in_voltage\d", "in_voltageY", f).removesuffix("_available")
            for f in files if "in_voltage_" not in f} <= quoted("attributes")


def test_every_error_is_described() -> None:
    source = (TOP / "drivers/iio/adc/wm8199/attrs.c").read_text()
    errors = set(re.findall(r'ERROR_\w+\] = "(.*)"', source)) - {"none"}
    assert len(errors) > 1 and errors <= quoted("symptoms")
    assert errors <= set(re.findall(r'- "(.*)":', ABI.read_text()))


def test_every_property_is_described() -> None:
    binding = (TOP / "dt-bindings/iio/adc/wlf,wm8199.yaml").read_text()
    section = binding.split("\nproperties:")[1].split("\npatternProperties:")[0]
    names = set(re.findall(r"(?m)^  ([\w,-]+):$", section))
    text = (MANUAL / "devicetree.rst").read_text()
    assert len(names) > 30
    assert [name for name in names if name not in text] == []


def test_readme_links_every_page() -> None:
    links = {TOP / link for link in
             re.findall(r"\]\(([^)#]+)\)", (TOP / "README.md").read_text())}
    assert [link for link in links if not link.exists()] == []
    assert set(MANUAL.glob("*.rst")) - links == {MANUAL / "index.rst"}


def test_the_changelogs_agree() -> None:
    def changes(file: str, head: str, bullet: str) -> dict[str, list[list[str]]]:
        _, *parts = re.split(head, (TOP / file).read_text().replace("`", ""))
        item = re.compile(rf"(?m)^{bullet} (.*(?:\n  +[^ *].*)*)")
        return {version: [words.split() for words in item.findall(text)]
                for version, text in zip(parts[::2], parts[1::2])}

    ours = changes("CHANGELOG.md", r"(?m)^## (\S+)", "-")
    assert ours == changes("debian/changelog", r"(?m)^wm8199 \((\S+)\)", r"  \*")
    assert len(ours) >= 3 and all(ours.values())


def all_pages() -> dict[str, str]:
    """The pages that describe the present product, by their file names"""
    return {path.name: (TOP / path).read_text().replace("\\-", "-")
            for path in checkout.files("*.rst", "README.md", "CONTRIBUTING.md", "*.[1-8]")}


def test_every_picture_that_is_named_exists() -> None:
    named = {MANUAL / name for text in all_pages().values()
             for name in re.findall(r"\.\. (?:image|figure):: (.*)", text)}
    assert named == set(MANUAL.rglob("*.jpg"))


def test_every_file_that_is_named_exists() -> None:
    """A name is ours, with or without its folders, or is the kernel's."""
    ours = checkout.files("*")
    known = {"/".join(place.parts[start:]) for path in ours
             for place in (path, *path.parents) for start in range(len(place.parts))}
    tops = "|".join({path.parts[0] for path in ours if path.parts[1:]})
    pattern = (rf"(?<![\w/.$~-])(?:(?:{tops})/[\w/.,-]*\w"
               r"|[\w/,-]+\.(?:[chv]|py|sh|dts[io]?|yaml|rst|rules))(?![\w/>*-])")
    named = {(page, name) for page, text in all_pages().items()
             for name in re.findall(pattern, re.sub(r"#include.*", "", text))}
    assert len(named) > 50
    assert {(page, name) for page, name in named
            if name not in known | NOT_OURS and not (kernels.source() / name).exists()} == set()


def test_every_option_that_is_named_exists() -> None:
    """An option after one of our programs is its own, and any other is some program's."""
    usage = {name: (TOP / f"tools/afe/cli/{name}.1").read_text().replace("\\-", "-")
             for name in ("afe-capture", "afe-calibrate")}
    # test_arguments.py holds those pages against --help.
    usage = {name: " ".join(re.findall(r"(?m)^\.TP\n(.*)", text))
             for name, text in usage.items()}
    usage["tools/vm/run"] = call(TOP / "tools/vm/run", "--help")
    option = r"(?<![\w-])--?[a-zA-Z][a-z-]*\b"
    known = {name: set(re.findall(option, text)) for name, text in usage.items()}
    known["scanimage"] = set(re.findall(option, all_pages()["sane-afe.5"]))
    unknown = set()
    for page, text in all_pages().items():
        for name, rest in re.findall(rf"({'|'.join(usage)}) (.*?)(?=``|`|\||;|'| -- |\n)", text):
            unknown |= {(page, name, word) for word in re.findall(option, rest)
                        if word not in known[name]}
        unknown |= {(page, "", word) for word in re.findall(r"``(--[a-z-]+)", text)
                    if not any(word in words for words in known.values())}
    assert unknown == set()


def test_every_make_target_and_suite_that_is_named_exists() -> None:
    text = "".join(all_pages().values())
    targets = set(re.findall(r"(?:`|^ {2,}(?:\$ )?(?:sudo )?)make ([a-z][a-z-]*)", text, re.M))
    rules = " ".join(re.findall(r"(?m)^([a-z][a-z -]*):", (TOP / "Makefile").read_text()))
    assert len(targets) > 5 and targets <= set(rules.split())
    suites = {path.stem.removeprefix("test_") for path in checkout.files("test_*.py")}
    assert set(re.findall(r"SUITE=([a-z_]+)", text)) - {"name"} <= suites

"""Build the manual as a site that works offline. Usage: python docs/site/build.py FOLDER

The pages are written for a repository's viewer. This copies them aside, adds the navigation and a
page for each public name, and runs Sphinx on the copy. A warning fails the build.
"""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import bayes_regime as br
import bayes_regime.sktime

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
MODULES = (br, br.dist, br.stats, br.datasets, br.sktime)


def public(module):
    """What has a page under ``module``, by the path that Sphinx imports."""
    items = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    if module is br:  # and the kinds of result that models return, which nobody need import
        kinds = [br.Fit, br.Forecast]
        for kind in kinds:
            kinds += kind.__subclasses__()
        unnamed = [kind for kind in kinds if kind not in items.values()]
        items |= {f"{kind.__module__}.{kind.__name__}": kind for kind in unnamed}
    return {path: item for path, item in items.items() if not inspect.ismodule(item)}


PATHS = {item: path for module in MODULES for path, item in public(module).items()}


def toctree(pages, caption=None):
    options = [":hidden:", f":caption: {caption}"] if caption else []
    return "\n".join(["", "```{toctree}", *options, ":maxdepth: 1", "", *pages, "```", ""])


def name_page(path, item):
    module, name = path.rsplit(".", 1)
    title = re.sub("^bayes_regime", "br", path) if sys.modules[module] in MODULES else name
    lines = [title, "=" * len(title), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(item):
        return "\n".join([*lines, f".. autofunction:: {name}"])
    known = [base for base in item.__mro__[1:] if base in PATHS]
    if known:
        lines += [f"It has all that `~{PATHS[known[0]]}` has."]
    if family := getattr(item, "__family__", None):
        lines += [f"Its fit is a `~{PATHS[family.fit]}`."]
    elsewhere = known + [b for b in item.__mro__ if not b.__module__.startswith("bayes_regime")]
    stop = ", ".join(base.__name__ for base in elsewhere + [b for k in known for b in k.__mro__])
    lines += ["", f".. autoclass:: {name}", "   :members:", f"   :inherited-members: {stop}"]
    return "\n".join(lines)


def write_reference(folder):
    """A page for each public name, under one for its module."""
    folder.mkdir()
    for module in MODULES:
        pages = []
        for path, item in sorted(public(module).items(), key=lambda p: p[1].__name__.lower()):
            # Some file systems cannot tell `Backtest` from `backtest`.
            pages.append(f"{module.__name__}.{item.__name__}" + "-class" * inspect.isclass(item))
            (folder / f"{pages[-1]}.rst").write_text(name_page(path, item))
        intro = f"```{{eval-rst}}\n.. automodule:: {module.__name__}\n```\n"
        text = f"# {module.__name__}\n\n{intro}{toctree(pages)}"
        (folder / f"{module.__name__}.md").write_text(text)


def for_sphinx(text):
    """Inline math as MyST writes it, and each `br.name` in prose as a link to its page."""

    def link(match):
        target = f"bayes_regime.{match[1]}"
        return f"{{py:obj}}`br.{match[1]} <{target}>`" if target in PATHS.values() else match[0]

    parts = re.split(r"(^```.*?^```)", text, flags=re.DOTALL | re.MULTILINE)
    for i in range(0, len(parts), 2):
        parts[i] = re.sub(r"\$`([^`]+)`\$", r"{math}`\1`", parts[i])
        parts[i] = re.sub(r"(?<!\[)`br\.([\w.]+)`", link, parts[i])
    return "".join(parts)


def navigation(readme):
    """The README's table of the manual gives the order, so a page that it lacks is a warning."""
    table = readme[readme.index("## The manual") :]
    pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", table))
    notebooks = [f"notebooks/{path.stem}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    reference = [f"reference/{module.__name__}" for module in MODULES]
    parts = {"Manual": pages, "Notebooks": notebooks, "Reference": reference}
    return "".join(toctree(pages, caption) for caption, pages in parts.items())


def stage(source):
    for folder in ("docs", "notebooks"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("site", ".*"))
    for name in ("CHANGELOG.md", "CONTRIBUTING.md"):
        shutil.copy(ROOT / name, source)
    readme = (ROOT / "README.md").read_text("utf-8").replace("](LICENSE)", "](licence.md)")
    (source / "index.md").write_text(readme + navigation(readme), "utf-8")
    licence = f"# Licence\n\n```text\n{(ROOT / 'LICENSE').read_text()}```\n"
    (source / "licence.md").write_text(licence)
    for page in source.rglob("*.md"):
        page.write_text(for_sphinx(page.read_text("utf-8")), "utf-8")
    write_reference(source / "reference")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(sys.argv[1])
        stage(source)
        options = ["--fail-on-warning", "--quiet", "-c", HERE, "-d", Path(scratch, "doctrees")]
        status = build_main(list(map(str, [*options, source, site])))
    print("The site has warnings." if status else f"Open {site / 'index.html'}")
    sys.exit(status)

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
    found = {name: getattr(module, name) for name in module.__all__}
    return {name: item for name, item in found.items() if not inspect.ismodule(item)}


def unnamed_results():
    """The kinds of fit and forecast that the models return, and that nobody need import."""
    kinds = [br.Fit, br.Forecast]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return [kind for kind in dict.fromkeys(kinds) if kind.__name__ not in br.__all__]


def toctree(pages, caption=None):
    options = [":hidden:", f":caption: {caption}"] if caption else []
    return "\n".join(["", "```{toctree}", *options, ":maxdepth: 1", "", *pages, "```", ""])


def name_page(module, name, item):
    title = name if item in unnamed_results() else f"{module}.{name}"
    lines = [f".. currentmodule:: {module}", "", f".. autofunction:: {name}"]
    if inspect.isclass(item):
        lines[-1:] = [f".. autoclass:: {name}", "   :members:", "   :show-inheritance:"]
        if issubclass(item, br.Model) and item is not br.Model:
            fit = item.__family__.fit
            home = "bayes_regime" if fit.__name__ in br.__all__ else fit.__module__
            lines += ["", "It answers every verb of `~bayes_regime.Model`."]
            lines += [f"Its fit is a `~{home}.{fit.__name__}`."]
    title = title.removeprefix("bayes_regime.")
    return "\n".join([title, "=" * len(title), "", *lines, ""])


def write_reference(folder):
    """A page for each public name, under one for its module."""
    folder.mkdir()
    for module in MODULES:
        names = [(module.__name__, *pair) for pair in public(module).items()]
        names += [(k.__module__, k.__name__, k) for k in unnamed_results() if module is br]
        for home, name, item in names:
            (folder / f"{module.__name__}.{name}.rst").write_text(name_page(home, name, item))
        intro = f"```{{eval-rst}}\n.. automodule:: {module.__name__}\n```\n"
        pages = sorted((f"{module.__name__}.{name}" for _, name, _ in names), key=str.lower)
        text = f"# {module.__name__}\n\n{intro}{toctree(pages)}"
        (folder / f"{module.__name__}.md").write_text(text, "utf-8")


def for_sphinx(text):
    """Inline math as MyST writes it, and each `br.name` in prose as a link to its page."""
    names = {f"{module.__name__}.{name}" for module in MODULES for name in public(module)}

    def link(match):
        target = f"bayes_regime.{match[1]}"
        return f"{{py:obj}}`br.{match[1]} <{target}>`" if target in names else match[0]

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
    licence = f"---\norphan: true\n---\n# Licence\n\n```text\n{(ROOT / 'LICENSE').read_text()}```\n"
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

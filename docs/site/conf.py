"""Sphinx's settings. build.py gathers the pages."""

import re

import bayes_regime as br

project = "bayes_regime"
release = br.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # so that two prices in a sentence are no equation
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # `make notebooks` runs them

default_role = "py:obj"
highlight_language = "text"  # of the equations in docstrings
add_module_names = False
autodoc_default_options = {"member-order": "bysource", "exclude-members": "rv_type"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
maximum_signature_line_length = 80
napoleon_use_ivar = python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser lets no page on disk fetch another
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True


def keep_prose(app, what, name, item, options, lines):
    """Napoleon takes a closing "See ..." for a parameter, and "words:" on a property for a type."""
    lines[:] = re.sub(r"\n\n(?=See `)", "\n\n\n", "\n".join(lines)).split("\n")
    if what in ("property", "attribute") and lines[0]:
        lines[0] = ": " + lines[0]


def hide_constructor(app, what, name, item, options, signature, returns):
    """Results are made by the library, from private parts."""
    if what == "class" and re.search(r"[( ]_\w", signature or ""):
        return "", None
    return None


def at_the_top(app, environment, node, text):
    """A docstring in any module may name `Fit` for `bayes_regime.Fit`."""
    if node.get("refdomain") != "py":
        return None
    target, domain = f"bayes_regime.{node['reftarget']}", environment.domains["py"]
    return domain.resolve_xref(environment, node["refdoc"], app.builder, "obj", target, node, text)


def setup(app):
    app.connect("missing-reference", at_the_top)
    app.connect("autodoc-process-docstring", keep_prose, priority=400)
    app.connect("autodoc-process-signature", hide_constructor)

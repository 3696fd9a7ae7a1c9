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
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 80
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True


def end_parameters(app, what, name, item, options, lines):
    """A closing "See ..." is prose, which Napoleon would take for one more parameter."""
    lines[:] = re.sub(r"\n\n(?=See `)", "\n\n\n", "\n".join(lines)).split("\n")


def hide_constructor(app, what, name, item, options, signature, returns):
    """Results are made by the library, from private parts."""
    if what == "class" and re.search(r"[( ]_\w", signature or ""):
        return "", None
    return None


def public_bases(app, name, item, options, bases):
    """The nearest public ancestor, and not the private parts that a class is made of."""
    for base in item.__mro__[1:]:
        if base.__name__ in br.__all__:
            bases[:] = [f":class:`~bayes_regime.{base.__name__}`"]
        elif base.__name__ in br.stats.__all__:
            bases[:] = [f":class:`~bayes_regime.stats.{base.__name__}`"]
        elif issubclass(base, br.Fit) or not base.__module__.startswith(("bayes_regime", "abc")):
            bases[:] = [base]
        else:
            continue
        return


def setup(app):
    app.connect("autodoc-process-docstring", end_parameters, priority=400)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-bases", public_bases)

"""How Sphinx builds the manual (`make site`).

The source folder is the root of the repository, so that every link works on the site as it does in the repository.
"""

from importlib.metadata import version as installed_version

project = "grace-l2"
release = installed_version(project)

# The sidebar. A page that is missing here stops the build.
SECTIONS = {
    "Guides": ["guide_real_month", "guide_simulation", "python", "notebook", "cluster"],
    "Reference": [
        "inputs",
        "operational",
        "recipes",
        "forces",
        "noise",
        "tracking",
        "simulation",
        "outputs",
        "compare",
        "config",
        "api",
    ],
    "Background": ["theory", "glossary", "validation", "architecture", "../CHANGELOG"],
}

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
exclude_patterns = [".*", "out", "**/.ipynb_checkpoints"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.viewcode", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the two hyphens of an option into a dash
nb_execution_mode = "force"
nb_execution_timeout = 600  # the first run compiles the kernels
nb_execution_raise_on_error = True

default_role = "code"  # docstrings mark code with single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the types of arrays would fill the page; each entry links to its source
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False


def add_sidebar(app, page, source):
    """Append the table of contents to the README. In the repository, it would show as a block of code."""
    if page != root_doc:
        return
    for caption, names in SECTIONS.items():
        entries = "\n".join(f"docs/{name}" for name in names)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app):
    app.connect("source-read", add_sidebar)

"""Sphinx's settings, for ../make_site.py. Nothing is fetched, to build the site or to read it."""

from smallarea_geo import __version__

project = html_title = "smallarea_geo"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["attrs_block"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # make_site.py has run them, as the gallery needs their pictures first
nb_merge_streams = True

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def hide_private_constructor(app, what, name, thing, options, signature, returns):
    if what == "class" and (signature or "").startswith("(_"):
        return "", None


def setup(app):
    app.connect("autodoc-process-signature", hide_private_constructor)

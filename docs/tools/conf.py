"""Sphinx's settings. The site needs no server and no network, even for its search."""

project = html_title = "triadbench"
extensions = ["myst_parser"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = html_copy_source = False

"""Sphinx settings for the manual."""

import sm_tvprec

project = "sm_tvprec"
release = sm_tvprec.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build", "examples", "studies"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False

title: scoregp
author: The scoregp developers
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: "off" # the workflow has run them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none # the docstrings say in words what each argument takes
    html_context: {default_mode: light} # the figures have white backgrounds
    html_show_search_summary: false # summaries are fetched, which a page on disk may not do
    html_theme_options: {use_download_button: false, navbar_persistent: []}
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    numfig_format: {figure: Figure B%s, table: Table B%s} # plain numbers are the paper's

title: scoregp
author: The scoregp developers
copyright: "2026"
only_build_toc_files: false # jobs have pages too
exclude_patterns: [_executed, _generated]

execute:
  execute_notebooks: "off" # the workflow has run them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  recursive_update: true
  config:
    extensions: # Jupyter Book's own, without sphinx_thebe, whose script fails on every page
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    autodoc_member_order: bysource
    autodoc_typehints: none # the docstrings say in words what each argument takes
    bibtex_bibfiles: [references.bib]
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    html_copy_source: false
    html_context: {default_mode: light} # the figures have white backgrounds
    html_show_search_summary: false # summaries are fetched, which a page on disk may not do
    html_theme_options: {use_download_button: false, navbar_persistent: []}
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
